// Memory that is read at random. With small pages, most reads would first have to find their page.
#pragma once

#include <sys/mman.h>

#include <new>
#include <vector>

namespace ct_icp {

template <typename Item>
struct LargePages {
    using value_type = Item;

    LargePages() = default;
    template <typename Other>
    LargePages(const LargePages<Other>&) {}

    Item* allocate(size_t count) {
        const size_t bytes = count * sizeof(Item);
        void* memory = ::operator new(bytes, Alignment(count));
#ifdef MADV_HUGEPAGE
        if (bytes >= kPage) madvise(memory, bytes, MADV_HUGEPAGE);  // A refusal does no harm.
#endif
        return static_cast<Item*>(memory);
    }
    void deallocate(Item* items, size_t count) { ::operator delete(items, Alignment(count)); }

    bool operator==(const LargePages&) const { return true; }
    bool operator!=(const LargePages&) const { return false; }

private:
    static constexpr size_t kPage = size_t{2} << 20;

    static std::align_val_t Alignment(size_t count) {
        return std::align_val_t{count * sizeof(Item) >= kPage ? kPage : alignof(Item)};
    }
};

template <typename Item>
using LargeVector = std::vector<Item, LargePages<Item>>;

}  // namespace ct_icp
