// Replaces `new` with a pool that is never given back.
#include <cstddef>
#include <new>

namespace {
alignas(std::max_align_t) char pool[1 << 20];
std::size_t used = 0;
}

void* operator new(std::size_t size) {
    constexpr std::size_t step = alignof(std::max_align_t);
    if (size >= sizeof pool - used) throw std::bad_alloc();
    void* block = pool + used;
    used += (size / step + 1) * step;
    return block;
}

void operator delete(void*) noexcept {}
void operator delete(void*, std::size_t) noexcept {}
