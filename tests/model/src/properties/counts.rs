// SPDX-License-Identifier: GPL-2.0

use super::for_all;
use crate::plain::counts::{Change, Counts, Share, Strength};
use proptest::{collection::vec, prelude::*};

/// A node's references, and an owner who does as it is told. Each pair is weak, then strong.
#[derive(Default)]
struct World {
    counts: Counts,
    handles: [u32; 2],
    buffers: [u32; 2],
    owner_holds: [bool; 2],
    owes_confirmation: [bool; 2],
}

impl World {
    fn needs(&self) -> [bool; 2] {
        let [weak, strong] = [0, 1].map(|side| {
            self.handles[side] + self.buffers[side] > 0 || self.owes_confirmation[side]
        });
        [weak || strong, strong]
    }

    fn read_news(&mut self) {
        let (needs, news) = (self.needs(), self.counts.take_news());
        for (side, change) in [news.weak, news.strong].into_iter().enumerate() {
            if let Some(change) = change {
                assert_eq!(self.owner_holds[side], change == Change::LetGo);
                assert!(
                    !self.owes_confirmation[side],
                    "told to let go before it has confirmed"
                );
                self.owner_holds[side] = change == Change::Hold;
                self.owes_confirmation[side] = change == Change::Hold;
            }
        }
        assert_eq!(self.owner_holds, needs);
    }

    fn step(&mut self, action: u8, strength: Strength) {
        let side = strength as usize;
        match action {
            0 => {
                self.handles[side] += 1;
                self.counts.add_share(Share::of_new_handle(strength));
            }
            1 | 2 if self.handles[side] > 0 => {
                self.handles[side] -= 1;
                self.counts.drop_share(Share::of_new_handle(strength));
            }
            3 => {
                self.buffers[side] += 1;
                self.counts.add_buffer(strength);
            }
            4 | 5 if self.buffers[side] > 0 => {
                self.buffers[side] -= 1;
                self.counts.drop_buffer(strength);
            }
            6 => assert_eq!(
                self.counts.confirm(strength),
                std::mem::take(&mut self.owes_confirmation[side])
            ),
            7 => self.read_news(),
            _ => {}
        }
    }
}

#[test]
fn the_owner_holds_a_node_exactly_while_it_is_needed() {
    for_all(2000, vec((0..8u8, any::<bool>()), 0..80), |steps| {
        let mut world = World::default();
        for (action, is_strong) in steps {
            world.step(
                action,
                if is_strong {
                    Strength::Strong
                } else {
                    Strength::Weak
                },
            );
            let (needs, counts) = (world.needs(), &world.counts);
            assert_eq!(
                [Strength::Weak, Strength::Strong].map(|strength| counts.is_alive(strength)),
                needs
            );
            assert_eq!(counts.has_news(), needs != world.owner_holds);
            assert_eq!(
                counts.is_settled(),
                needs == [true; 2] && !counts.has_news()
            );
            assert_eq!(
                counts.is_finished(),
                needs == [false; 2] && !counts.has_news()
            );
        }
    });
}
