"""Crop a screenshot, and write it in few colours: IN OUT WIDTH HEIGHT."""

import sys

import numpy as np
from PIL import Image


def reduced(picture: Image.Image) -> Image.Image:
    """Keep the commonest colours exact, so that pale grounds stay apart from white."""
    colours, places, counts = np.unique(
        np.asarray(picture).reshape(-1, 3), axis=0, return_inverse=True, return_counts=True
    )
    others = np.asarray(picture.quantize(96, Image.Quantize.FASTOCTREE).convert("RGB"))
    palette = np.vstack(
        [colours[np.argsort(-counts)[:32]], np.unique(others.reshape(-1, 3), axis=0)]
    )
    nearest = ((colours[:, None].astype(int) - palette) ** 2).sum(axis=2).argmin(axis=1)
    result = Image.frombytes("P", picture.size, nearest[places].astype(np.uint8).tobytes())
    result.putpalette(palette.tobytes())
    return result


source, target, width, height = sys.argv[1:]
whole = Image.open(source).convert("RGB")
reduced(whole.crop((0, 0, int(width), int(height)))).save(target, optimize=True)
