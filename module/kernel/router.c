#include "kernel/router.h"

#include <stdio.h>
#include <stdlib.h>

#include "json/string.h"
#include "json/walk.h"

void router_free(Router *self) {
  while (self->size)
    notebook_release(self->routes[--self->size].notebook);
  free(self->routes);
  *self = (Router){0};
}

// NO_HANDLE stands for any cell, and a null `id` for no request.  Routes to
// abandoned notebooks go too.
static void remove_routes(Router *self, const char *id,
                          const Notebook *notebook, uint32_t handle) {
  size_t kept = 0;
  for (size_t i = 0; i < self->size; i++) {
    Route *route = &self->routes[i];
    if (route->notebook->abandoned || (id && strcmp(route->id, id) == 0) ||
        (route->notebook == notebook &&
         (handle == NO_HANDLE || route->handle == handle)))
      notebook_release(route->notebook);
    else
      self->routes[kept++] = *route;
  }
  self->size = kept;
}

static bool add(Router *self, const char *id, Notebook *notebook,
                uint32_t handle, bool sole) {
  Route *routes = array_reserve(self->routes, &self->capacity, self->size + 1,
                                sizeof *routes);
  if (!routes)
    return false;
  self->routes = routes;
  Route route = {.notebook = notebook_retain(notebook), .handle = handle};
  (void)snprintf(route.id, sizeof route.id, "%s", id);
  remove_routes(self, sole ? id : NULL, notebook, handle);
  routes[self->size++] = route;
  return true;
}

bool router_add(Router *self, const char *id, Notebook *notebook,
                uint32_t handle) {
  return add(self, id, notebook, handle, true);
}

bool router_divert(Router *self, const char *id, Notebook *notebook,
                   uint32_t handle) {
  return add(self, id, notebook, handle, false);
}

void router_forget(Router *self, const Notebook *notebook) {
  remove_routes(self, NULL, notebook, NO_HANDLE);
}

static const Route *find(const Router *self, const char *id) {
  for (size_t i = self->size; i > 0; i--)
    if (strcmp(self->routes[i - 1].id, id) == 0)
      return &self->routes[i - 1];
  return NULL;
}

static const Route *route_of(const Router *self, const Message *message) {
  const Route *route = find(self, message->parent_id);
  if (route || message_is(message, "clear_output") ||
      !json_string_is(json_get(message->parts[PART_PARENT], "msg_type"),
                      "comm_msg"))
    return route;
  return find(self, ROUTE_CALLBACKS);
}

// Only a cell that has a route can hold a display of this kernel's.
static bool update_displays(const Router *self, Span content) {
  Span id = result_display_id(content);
  bool ok = true;
  for (size_t i = 0; id.data && i < self->size; i++) {
    const Route *route = &self->routes[i];
    Result *result = notebook_result(route->notebook, route->handle);
    bool found = false;
    ok &= result && result_update_display(result, id, content, &found);
    if (found)
      notebook_touch(route->notebook, route->handle);
  }
  return ok;
}

static bool apply(const Route *route, const Message *message) {
  Span content = message->parts[PART_CONTENT];
  Result *result = notebook_result(route->notebook, route->handle);
  if (!result)
    return false;
  notebook_touch(route->notebook, route->handle);
  if (message_is_output(message))
    return result_add(result, message->type, content);
  if (message_is(message, "dropped"))
    return result->cut ||
           result_print(result, true,
                        SPAN("\n[Output came faster than it could be "
                             "kept; some was dropped.]\n"));
  result_clear(result, json_is(json_get(content, "wait"), 't'));
  return true;
}

Routed router_apply(Router *self, const Message *message) {
  bool published = message->channel == CHANNEL_IOPUB;
  bool is_update = published && message_is(message, "update_display_data");
  if (!is_update && !message_is_output(message) &&
      !(published && message_is(message, "clear_output")) &&
      !(message->channel == CHANNEL_HEARTBEAT &&
        message_is(message, "dropped")))
    return ROUTE_NOT_OUTPUT;
  bool ok = message_is(message, "stream") ||
            update_displays(self, message->parts[PART_CONTENT]);
  const Route *route = is_update ? NULL : route_of(self, message);
  return (!route || apply(route, message)) && ok ? ROUTE_APPLIED
                                                 : ROUTE_NO_MEMORY;
}
