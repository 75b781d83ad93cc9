// The map of a notebook's own file.
#ifndef IPYNB_MAP_FILE_H
#define IPYNB_MAP_FILE_H

#include "base/fault.h"
#include "map/map.h"

// Adds the cells of the JSON `text`, of any format, to an empty map.
bool map_add_file(Map *self, Span text, Fault *fault);

#endif
