[(start_marker) (end_marker)] @punctuation.special

[(magic_sign) (fence_open) (fence_close)] @punctuation.delimiter

(cell_magic (language) @function.macro)

(fenced_block (language) @label)

(stray) @error
