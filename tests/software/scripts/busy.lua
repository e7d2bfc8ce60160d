-- Blocks from malloc whose only pointers are in LuaJIT's own heap, its traces and its coroutines.
local ffi = require("ffi")
ffi.cdef([[
void *malloc(size_t bytes);
void free(void *block);
void qsort(void *base, size_t count, size_t bytes, int (*compare)(const int *, const int *));
]])

local compare = ffi.cast("int (*)(const int *, const int *)", function(a, b) return a[0] - b[0] end)

local blocks = coroutine.wrap(function()
  for serial = 1, math.huge do
    local block = ffi.gc(ffi.cast("int *", ffi.C.malloc(256 * 4)), ffi.C.free)
    for i = 0, 255 do block[i] = (serial * 31 + i * 17) % 1009 end
    coroutine.yield(block)
  end
end)

local kept, sum = {}, 0
for i = 1, 40000 do
  local slot = i * 7919 % 3000
  if kept[slot] then sum = (sum * 3 + kept[slot][i % 256]) % 1000003 end
  kept[slot] = blocks()
  if i % 1000 == 0 then ffi.C.qsort(kept[slot], 256, 4, compare) end
end
print(sum)
