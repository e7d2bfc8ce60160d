/* The functions that only libgc.so.1 calls. See list.h. */

/* Takes a struct libgc_client and fills a struct libgc_services: see compat/core/services.h. */
PRIVATE(void, attach_libgc, const void *client, void *services)
