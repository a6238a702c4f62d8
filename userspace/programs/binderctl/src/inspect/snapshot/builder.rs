//! Snapshots for tests. Process 10 has the open 10, the name `p10` and the threads 10 to 19.

use super::*;

impl Snapshot {
    /// Processes on one device, each with so many idle pool threads.
    pub fn with_pools(pools: &[(Pid, u32)]) -> Self {
        let mut snapshot = Self::default();
        snapshot.devices.insert(
            1,
            Device {
                id: 1,
                name: "binder".into(),
                ..Device::default()
            },
        );
        for &(pid, pool) in pools {
            let (id, name) = (pid.into(), format!("p{pid}").as_str().into());
            snapshot.opens.insert(
                id,
                Open {
                    id,
                    device: 1,
                    pid,
                    name,
                    ..Open::default()
                },
            );
            for tid in pid..pid + pool {
                snapshot.threads.push(
                    id,
                    Thread {
                        open: id,
                        tid,
                        looper: true,
                        idle: true,
                        ..Thread::default()
                    },
                );
            }
        }
        snapshot
    }

    pub fn thread(&mut self, tid: Pid) -> &mut Thread {
        let open = OpenId::from(tid / 10 * 10);
        if !self.threads.of(open).iter().any(|thread| thread.tid == tid) {
            self.threads.push(
                open,
                Thread {
                    open,
                    tid,
                    ..Thread::default()
                },
            );
        }
        self.threads
            .0
            .get_mut(&open)
            .unwrap()
            .iter_mut()
            .find(|thread| thread.tid == tid)
            .unwrap()
    }

    fn add_call(&mut self, from_tid: Pid, to: Pid, flags: u32, state: CallState) -> &mut Call {
        let id = self.calls.len() as u64 + 1;
        let (open, from_pid, age_ms) = (to.into(), from_tid / 10 * 10, 10_000 - id);
        let call = Call {
            id,
            open,
            object: 1,
            from_pid,
            from_tid,
            code: 1,
            flags,
            size: 8,
            age_ms,
            state,
            tid: None,
        };
        self.calls.entry(id).or_insert(call)
    }

    /// A call that is in a process's queue. Each call is a little younger than the last.
    pub fn queue(&mut self, from_tid: Pid, to: Pid) -> CallId {
        let id = self.add_call(from_tid, to, 0, CallState::Process).id;
        self.thread(from_tid).idle = false;
        self.thread(from_tid).stack.push(Frame {
            incoming: None,
            outgoing: Some(id),
        });
        id
    }

    pub fn serve(&mut self, from_tid: Pid, tid: Pid) -> CallId {
        let id = self.queue(from_tid, tid / 10 * 10);
        let call = self.calls.get_mut(&id).unwrap();
        (call.state, call.tid) = (CallState::Serving, Some(tid));
        self.thread(tid).idle = false;
        self.thread(tid).stack.push(Frame {
            incoming: Some(id),
            outgoing: None,
        });
        id
    }

    /// A one-way call that waits behind another.
    pub fn post(&mut self, from_pid: Pid, to: Pid, size: u64) {
        self.add_call(from_pid, to, 1, CallState::Object).size = size;
        self.buffers.push(
            to.into(),
            Buffer {
                open: to.into(),
                size,
                oneway: true,
                from_pid,
                ..Buffer::default()
            },
        );
    }

    pub fn hold(&mut self, holder: Pid, owner: Pid, objects: std::ops::Range<ObjectId>) {
        for object in objects {
            let (open, owner) = (holder.into(), owner.into());
            let number = self.handles.of(open).len() as u32 + 1;
            self.handles.push(
                open,
                Handle {
                    open,
                    number,
                    strong: 1,
                    weak: 1,
                    owner,
                    object,
                },
            );
        }
    }
}
