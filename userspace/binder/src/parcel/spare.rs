//! Memory of dropped parcels, kept so that a steady call allocates nothing.

use std::cell::RefCell;

/// Enough for a call and a reply, and another pair nested within.
const MAX_BUFFERS: usize = 4;
const MAX_WORDS: usize = 16 * 1024;

thread_local! {
    static SPARE: RefCell<Vec<Vec<u32>>> = const { RefCell::new(Vec::new()) };
}

#[inline]
pub fn take() -> Vec<u32> {
    SPARE
        .try_with(|spare| spare.borrow_mut().pop())
        .ok()
        .flatten()
        .unwrap_or_default()
}

#[inline]
pub fn give(mut words: Vec<u32>) {
    if (1..=MAX_WORDS).contains(&words.capacity()) {
        words.clear();
        // A thread that is exiting needs no spares.
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            if spare.len() < MAX_BUFFERS {
                spare.push(words);
            }
        });
    }
}
