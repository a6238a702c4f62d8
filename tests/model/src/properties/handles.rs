// SPDX-License-Identifier: GPL-2.0

use super::{for_all, make_room};
use crate::plain::counts::{Share, Strength};
use crate::plain::handles::{Decrement, Handles};
use proptest::{collection::vec, prelude::*};
use std::collections::{BTreeMap, HashMap};

/// Two nodes are managers, as when one has died and another has taken its place.
fn is_manager(node: u64) -> bool {
    node < 2
}

#[derive(Default)]
struct World {
    /// By number: the node, and the weak and the strong count.
    handles: BTreeMap<u32, (u64, [u32; 2])>,
    /// What each node's owner has been left with: handles, and strong ones.
    shares: HashMap<u64, [i32; 2]>,
}

impl World {
    fn count(&mut self, node: u64, share: Share, sign: i32) {
        let counts = self.shares.entry(node).or_default();
        counts[0] += sign * i32::from(share.handle);
        counts[1] += sign * i32::from(share.strong);
    }

    fn add(&mut self, table: &mut Handles<u64>, node: u64, strength: Strength) {
        let known = self
            .handles
            .iter()
            .find(|(_, handle)| handle.0 == node)
            .map(|(&number, _)| number);
        let lowest =
            (u32::from(!is_manager(node))..).find(|number| !self.handles.contains_key(number));
        make_room(table.room());
        table.room_for_number().map(make_room);
        let (number, surplus) = table
            .add(node, strength, is_manager(node), || node)
            .unwrap();
        assert_eq!(Some(number), known.or(lowest));
        self.handles.entry(number).or_insert((node, [0; 2])).1[strength as usize] += 1;
        self.count(node, Share::of_new_handle(strength), 1);
        self.count(node, surplus, -1);
    }

    fn decrement(&mut self, table: &mut Handles<u64>, number: u32, strength: Strength) {
        let count = self
            .handles
            .get_mut(&number)
            .map(|handle| &mut handle.1[strength as usize]);
        let was_counted = count
            .filter(|count| **count > 0)
            .map(|count| *count -= 1)
            .is_some();
        let outcome = table.decrement(number, strength);
        assert_eq!(matches!(outcome, Decrement::Refused), !was_counted);
        match outcome {
            Decrement::Weakened(&node) => self.count(
                node,
                Share {
                    handle: false,
                    strong: true,
                },
                -1,
            ),
            Decrement::Removed(node, share) => self.count(node, share, -1),
            Decrement::Counted | Decrement::Refused => {}
        }
        self.handles.retain(|_, handle| handle.1 != [0; 2]);
    }
}

#[test]
fn handles_get_the_lowest_number_and_their_shares_add_up() {
    let nodes = prop_oneof![Just(6u64), Just(40), Just(600)];
    let steps = vec(
        (any::<u64>(), any::<bool>(), prop::bool::weighted(0.4)),
        0..2000,
    );
    for_all(60, (nodes, steps), |(nodes, steps)| {
        let (mut table, mut world) = (Handles::new(3), World::default());
        for (choice, is_strong, is_add) in steps {
            let strength = if is_strong {
                Strength::Strong
            } else {
                Strength::Weak
            };
            match is_add {
                true => world.add(&mut table, choice % nodes, strength),
                false => world.decrement(&mut table, (choice % nodes) as u32, strength),
            }
        }
        assert_eq!(table.table().len(), world.handles.len());
        for (&number, &(node, [weak, strong])) in &world.handles {
            assert_eq!(table.get(number, Strength::Strong).is_some(), strong > 0);
            let handle = table.get(number, Strength::Weak).unwrap();
            assert_eq!((handle.target, handle.counts()), (node, (strong, weak)));
            assert_eq!(world.shares.remove(&node), Some([1, (strong > 0).into()]));
        }
        assert!(world.shares.values().all(|&counts| counts == [0; 2]));
    });
}

#[test]
fn shrinking_undoes_growth_and_keeps_every_other_handle() {
    let rounds = vec((0..700u64, 0..900u64, any::<bool>()), 1..4);
    for_all(30, rounds, |rounds| {
        let (mut handles, mut kept) = (Handles::<u64>::new(7), 0);
        let add = |handles: &mut Handles<u64>, node: u64| {
            make_room(handles.room());
            handles.room_for_number().map(make_room);
            let (number, _) = handles.add(node, Strength::Weak, false, || node).unwrap();
            assert_eq!(u64::from(number), node);
        };
        for (to_keep, to_undo, is_in_order) in rounds {
            let slots_before = handles.table().ids().count();
            (kept + 1..=kept + to_keep + to_undo).for_each(|node| add(&mut handles, node));
            kept += to_keep;
            let mut undone: Vec<_> = (kept + 1..=kept + to_undo).collect();
            if !is_in_order {
                undone.rotate_left(to_undo as usize / 2);
            }
            for node in undone {
                handles.decrement(node as u32, Strength::Weak);
            }
            while handles.shrink().is_some() {}
            let most = slots_before.max(kept as usize).max(256);
            assert!(!is_in_order || handles.table().ids().count() <= most);
            for node in 1..=kept + to_undo {
                let by_key = handles.table().find(node).is_some();
                let by_number = handles.get(node as u32, Strength::Weak).map(|it| it.target);
                assert_eq!(
                    (by_key, by_number),
                    (node <= kept, (node <= kept).then_some(node))
                );
            }
        }
    });
}
