// SPDX-License-Identifier: GPL-2.0

use super::{for_all, make_room};
use crate::plain::growth::{Full, Grow};
use crate::plain::list::{Linked, Links, List};
use crate::plain::{map::Id, map::Map, ring::Ring};
use proptest::{collection::vec, prelude::*};
use std::collections::{HashMap, VecDeque};

#[test]
fn a_map_is_a_hash_map_with_stable_ids() {
    let steps = vec((0..1500u64, prop::bool::weighted(0.8)), 0..3000);
    for_all(60, (any::<u64>(), steps), |(seed, steps)| {
        let (mut map, mut model) = (Map::<u64>::new(seed), HashMap::new());
        for (key, is_insert) in steps {
            assert_eq!(map.find(key), model.get(&key).copied());
            match model.get(&key).copied() {
                None if is_insert => {
                    if map.shortage().is_some() {
                        assert_eq!(map.insert(key, || key), Err(Full));
                    }
                    make_room(&mut map);
                    model.insert(key, map.insert(key, || key).unwrap());
                }
                Some(id) if !is_insert => {
                    assert_eq!((map.remove(id), map.remove(id)), (Some(key), None));
                    model.remove(&key);
                }
                _ => {}
            }
            assert_eq!(map.len(), model.len());
        }
        assert_eq!(map.ids().filter_map(|id| map.get(id)).count(), model.len());
        for (key, id) in model {
            assert_eq!((map.find(key), map.get(id)), (Some(id), Some(&key)));
        }
    });
}

struct Element(Links<Self>);

impl Linked<Element> for Map<Element> {
    fn links(&mut self, id: Id<Element>) -> Option<&mut Links<Element>> {
        Some(&mut self.get_mut(id)?.0)
    }
}

#[test]
fn a_list_keeps_its_order() {
    for_all(300, vec((0..12u64, any::<bool>()), 0..100), |steps| {
        let (mut map, mut list, mut model) = (Map::<Element>::new(0), List::new(), VecDeque::new());
        for (key, is_pop) in steps {
            let id = map
                .find(key)
                .or_else(|| map.add(key, Element(Links::new())))
                .unwrap();
            match model.iter().position(|&listed| listed == id) {
                Some(_) if is_pop => assert_eq!(list.pop(&mut map), model.pop_front()),
                Some(position) => list.remove(&mut map, model.remove(position).unwrap()),
                None => {
                    list.push(&mut map, id);
                    model.push_back(id);
                }
            }
            let walk = std::iter::successors(list.first(), |&id| map.get(id)?.0.next());
            assert!(walk.eq(model.iter().copied()));
            assert_eq!(list.last(), model.back().copied());
        }
    });
}

#[test]
fn a_ring_takes_its_spare_pushes_and_keeps_its_order() {
    for_all(300, vec((0..=4, 0..4), 0..200), |steps| {
        let (mut ring, mut model, mut values) = (Ring::<u32, 4>::new(), VecDeque::new(), 0..);
        for (pushes, pops) in steps {
            make_room(&mut ring);
            for value in values.by_ref().take(pushes as usize) {
                ring.push(value);
                model.push_back(value);
            }
            for _ in 0..pops {
                assert_eq!(ring.pop(), model.pop_front());
            }
            assert_eq!(ring.len(), model.len());
        }
    });
}

#[test]
fn a_ring_that_is_used_while_it_is_copied_in_batches_keeps_its_order() {
    let between_batches = vec((0..300usize, 0..300usize), 0..8);
    for_all(100, (0..600usize, between_batches), |(turns, between)| {
        let (mut ring, mut pushed, mut popped) = (Ring::<usize, 4>::new(), 0.., 0..);
        let mut change = |ring: &mut Ring<usize, 4>, pops: usize, pushes: usize| {
            for _ in 0..pops.min(ring.len()) {
                assert_eq!(ring.pop(), popped.next());
            }
            for value in pushed.by_ref().take(pushes) {
                make_room(ring);
                ring.push(value);
            }
        };
        change(&mut ring, 0, 1000);
        change(&mut ring, turns, turns + 21);
        let mut room = Ring::<usize, 4>::allocate(ring.shortage().unwrap()).unwrap();
        assert!(ring.copy_ahead(&mut room));
        for (pops, pushes) in between {
            change(&mut ring, pops, pushes.min(pops));
            ring.copy_ahead(&mut room);
        }
        ring.grow(&mut room);
        assert!(ring.shortage().is_none());
        change(&mut ring, usize::MAX, 0);
        assert_eq!(pushed.next(), popped.next());
    });
}

#[test]
#[should_panic = "an invariant is broken"]
fn a_push_without_room_is_heard() {
    Ring::<u32, 4>::new().push(1);
}
