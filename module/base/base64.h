// Decoding base64.  Libsodium's decoder takes constant time, and so far more.
#ifndef IPYNB_BASE_BASE64_H
#define IPYNB_BASE_BASE64_H

#include "base/buf.h"

// Decodes `text` in place, passing over white space.  False if it is not
// base64.
bool base64_decode(Buf *text);

#endif
