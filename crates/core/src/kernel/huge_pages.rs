//! An allocator that asks Linux for huge pages behind large blocks. The kernels gather rows from all over a factor,
//! and with small pages they wait on address translation.

use std::alloc::{GlobalAlloc, Layout, System};

/// The allocator.
pub struct HugePages;

#[cfg(target_os = "linux")]
fn advise(block: *mut u8, size: usize) -> *mut u8 {
    const PAGE: usize = 4096;
    if size >= 2 << 20 && !block.is_null() {
        // Whole pages, rounded outwards: advice on a part would split the mapping, and `realloc` could not move it.
        let before = block.addr() % PAGE;
        // SAFETY: every page of the range holds part of a live block, and this advice changes no contents.
        unsafe { libc::madvise(block.wrapping_sub(before).cast(), before + size, libc::MADV_HUGEPAGE) };
    }
    block
}

#[cfg(not(target_os = "linux"))]
fn advise(block: *mut u8, _size: usize) -> *mut u8 {
    block
}

// SAFETY: each method hands its arguments to the system allocator and returns that allocator's block.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is that of `System`.
        advise(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is that of `System`.
        advise(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the block came from `System`, with this layout.
        advise(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Gives freed memory back to the system. glibc keeps it for the thread that freed it, so work that comes again and again
/// on any thread of a pool would hold its peak once for each.
pub fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it takes no pointer, locks each arena that it works on, and touches only blocks that are free.
    unsafe {
        libc::malloc_trim(0);
    }
}
