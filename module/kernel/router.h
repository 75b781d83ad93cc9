// Applying a kernel's output to the cells that asked for it.  This knows no
// sockets.
#ifndef IPYNB_KERNEL_ROUTER_H
#define IPYNB_KERNEL_ROUTER_H

#include "kernel/message.h"
#include "store/notebook.h"

typedef struct {
  char id[MESSAGE_NAME_SIZE];
  Notebook *notebook;
  uint32_t handle;
} Route;

// All zeros has no routes.
typedef struct {
  Route *routes;
  size_t size;
  size_t capacity;
} Router;

void router_free(Router *self);

// Sends the output of the request `id` to a cell.  The route outlasts the
// request, since a thread may print later, and replaces any other of that
// request or to that cell.  It keeps the notebook alive.
bool router_add(Router *self, const char *id, Notebook *notebook,
                uint32_t handle);

// Like router_add, but the request's earlier routes stay, and hold again once
// the cell is given another `id`.  The id ROUTE_CALLBACKS stands for each comm
// message that has no route: what its handlers print is added, never cleared.
bool router_divert(Router *self, const char *id, Notebook *notebook,
                   uint32_t handle);

#define ROUTE_CALLBACKS "callbacks"

void router_forget(Router *self, const Notebook *notebook);

typedef enum { ROUTE_APPLIED, ROUTE_NOT_OUTPUT, ROUTE_NO_MEMORY } Routed;

// Touches the cells that it changes.  Output that has no route is another
// client's, and is ignored.
Routed router_apply(Router *self, const Message *message);

#endif
