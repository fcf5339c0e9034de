//! Ends the process with a message and status 1 when memory runs out, where Rust would abort with a signal.

#![expect(unsafe_code, reason = "an allocator")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

pub struct Allocator;

/// The Python package links this too, and its library must not end the interpreter.
static EXITS: AtomicBool = AtomicBool::new(false);

pub fn exit_from_now_on() {
    EXITS.store(true, Ordering::Relaxed);
}

#[inline]
fn or_exit(block: *mut u8) -> *mut u8 {
    if block.is_null() && EXITS.load(Ordering::Relaxed) { exit() } else { block }
}

#[cold]
fn exit() -> ! {
    // Standard error is unbuffered, so this allocates nothing. A commit is atomic, so nothing is lost.
    let _ = std::io::stderr().write_all(
        b"error: out of memory\n  hint: a lower --memory makes more of the work spill to disk, \
          but constructed trees, maps and arrays cannot\n",
    );
    #[cfg(unix)]
    crate::janitor::finish();
    std::process::exit(1)
}

// SAFETY: every call is passed on to `System` unchanged.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        or_exit(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
