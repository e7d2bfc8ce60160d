/* Kinds of block. A span holds one kind, and each kind has size classes of its own, so that neither malloc
 * nor free has to ask.
 *
 * ALWAYS-BLACK: every slot of an uncollectable span counts as scanned at all times. So no sweep frees one and
 * no pointer queues one. Each cycle rescans those spans as if they were dirty. */
#pragma once

enum block_kind { KIND_PLAIN, KIND_POINTER_FREE, KIND_TYPED, KIND_UNCOLLECTABLE, KIND_COUNT };

/* Whether each slot has a type. */
#define KIND_HAS_TYPES(kind) ((kind) >= KIND_TYPED)
