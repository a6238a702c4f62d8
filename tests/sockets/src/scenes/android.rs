//! The scenes of Android's `binderRpcTest`, with our client.

use std::{
    sync::mpsc::{self, Sender},
    thread,
    time::{Duration, Instant},
};

use binder::{Binder, Error, ParcelError, Result, StatusCode, Strong, rpc::Descriptors};

use super::stage::{Setting, eventually, together};
use crate::{
    interfaces::{Listener, Subject},
    launch,
    service::{Name, Service, pipe_with, text_of},
};

macro_rules! scenes {
    ($($scene:ident,)*) => { &[$((stringify!($scene), $scene)),*] };
}

pub type Scene = (&'static str, fn(&Setting) -> Result<()>);

pub const SCENES: &[Scene] = scenes![
    the_root_answers_what_every_object_does,
    strings_go_both_ways,
    each_session_has_its_own_root,
    objects_come_back_as_themselves,
    an_object_of_ours_lives_while_it_is_held,
    objects_of_theirs_live_while_we_hold_them,
    a_proxy_stays_in_its_session,
    calls_nest_ten_deep,
    every_kind_of_callback_arrives,
    a_one_way_callback_needs_a_thread,
    as_many_calls_run_at_once_as_it_has_threads,
    more_calls_wait_their_turn,
    many_threads_get_their_own_objects_back,
    ten_thousand_one_way_calls_are_taken,
    one_way_calls_do_not_wait_and_keep_their_order,
    a_flood_of_one_way_calls_spares_another_session,
    a_session_ends_with_its_last_object,
    a_death_is_told_to_those_who_still_listen,
    a_call_in_which_it_dies_says_so,
    both_sides_must_agree_about_descriptors,
    descriptors_go_where_they_can,
];

/// Only the root is left on either side.
fn settle(subject: &Strong<dyn Subject>) -> Result<()> {
    eventually(|| subject.object_counts().unwrap() == [1]);
    Ok(())
}

struct Ear(Sender<String>);

impl Listener for Ear {
    fn hear(&self, text: &str) -> Result<()> {
        self.0.send(text.into()).unwrap();
        Ok(())
    }

    fn hear_one_way(&self, text: &str) -> Result<()> {
        self.hear(text)
    }
}

fn the_root_answers_what_every_object_does(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let subject = peer.connect();
    let root: &Binder = subject.as_ref();
    root.ping()?;
    assert_eq!(root.descriptor()?, "IBinderRpcTest");
    let unknown = root.transact(1337, &root.new_parcel());
    assert!(matches!(
        unknown,
        Err(Error::Code(StatusCode::UNKNOWN_TRANSACTION))
    ));
    settle(&subject)
}

fn strings_go_both_ways(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let subject = peer.connect();
    for text in ["", "Zoë 🦀 ", &"a".repeat(4096)] {
        subject.swallow(text)?;
        assert_eq!(subject.twice(text)?, text.repeat(2));
    }
    settle(&subject)
}

fn each_session_has_its_own_root(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let subjects = [(); 5].map(|()| peer.connect());
    let mut ports = Vec::from_iter(subjects.iter().map(|it| it.port_of_client().unwrap()));
    ports.dedup();
    assert_eq!(
        ports.len(),
        if setting.socket == launch::TCP { 5 } else { 1 }
    );
    assert_eq!(subjects[0].object_counts()?, [1; 5]);
    Ok(())
}

fn objects_come_back_as_themselves(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let subject = peer.connect();
    let objects: [Binder; 3] = [
        Name::counted("ours").into(),
        subject.open("theirs")?.into(),
        subject.clone().into(),
    ];
    for object in objects {
        assert_eq!(subject.echo(Some(&object))?, Some(object));
    }
    assert_eq!((subject.echo(None)?, subject.nothing()?), (None, None));
    assert_eq!(subject.constant()?, subject.constant()?);
    settle(&subject)
}

fn an_object_of_ours_lives_while_it_is_held(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let (subject, object) = (peer.connect(), Binder::from(Name::counted("ours")));
    let weak = object.downgrade();
    assert_eq!(subject.ping_back(&object)?, 0);
    subject.keep(Some(&object))?;
    drop(object);
    assert_eq!(subject.kept()?, Some(weak.upgrade().unwrap()));
    subject.keep(None)?;
    eventually(|| weak.upgrade().is_none());
    settle(&subject)
}

fn objects_of_theirs_live_while_we_hold_them(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let subject = peer.connect();
    let mut opened = Vec::from_iter((0..15).map(|it| subject.open(&it.to_string()).unwrap()));
    while let Some(last) = opened.pop() {
        assert_eq!(subject.open_count()? as usize, opened.len() + 1);
        assert_eq!(last.name()?, opened.len().to_string());
    }
    assert_eq!(subject.open_count()?, 0);
    settle(&subject)
}

fn a_proxy_stays_in_its_session(setting: &Setting) -> Result<()> {
    let (peer, other) = (setting.start(1), setting.start(1));
    let subject = peer.connect();
    for stranger in [peer.connect(), other.connect()] {
        assert!(matches!(
            subject.echo(Some(stranger.as_ref())),
            Err(Error::ForeignProxy)
        ));
    }
    settle(&subject)
}

fn calls_nest_ten_deep(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let (subject, ours) = (peer.connect(), Service::for_client_at(0));
    subject.nest(&ours, 10)?;
    let weak = Strong::downgrade(&ours);
    drop(ours);
    eventually(|| weak.upgrade().is_none());
    settle(&subject)
}

fn every_kind_of_callback_arrives(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let (subject, (sender, heard)) = (peer.connect(), mpsc::channel());
    for kind in 0..8 {
        let (ear, text) = (Ear(sender.clone()).into_service(), kind.to_string());
        match kind & 1 {
            0 => subject.call_back(&ear, kind & 2 != 0, kind & 4 != 0, &text)?,
            _ => subject.call_back_one_way(&ear, kind & 2 != 0, kind & 4 != 0, &text)?,
        }
        assert_eq!(heard.recv().unwrap(), text);
    }
    settle(&subject)
}

fn a_one_way_callback_needs_a_thread(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let (subject, (sender, heard)) = (
        peer.connect_with(|it| it.callback_threads(0))?,
        mpsc::channel(),
    );
    let ear = Ear(sender).into_service();
    let refused = subject.call_back(&ear, true, false, "lost");
    assert!(
        matches!(refused, Err(Error::Code(StatusCode::WOULD_BLOCK))),
        "{refused:?}"
    );
    subject.call_back(&ear, false, false, "nested")?;
    assert_eq!(heard.recv().unwrap(), "nested");
    Ok(())
}

fn as_many_calls_run_at_once_as_it_has_threads(setting: &Setting) -> Result<()> {
    let peer = setting.start(10);
    let subject = peer.connect();
    subject.close_gate()?;
    thread::scope(|scope| {
        let waiting = scope.spawn(|| together(9, || subject.pass_gate()));
        thread::sleep(Duration::from_millis(200));
        subject.as_ref().ping()?;
        assert!(!waiting.is_finished());
        subject.open_gate_after(0)
    })?;
    settle(&subject)
}

fn more_calls_wait_their_turn(setting: &Setting) -> Result<()> {
    for (threads, max_calls) in [(10, 100), (20, 10)] {
        let peer = setting.start(threads);
        let (subject, start) = (
            peer.connect_with(|it| it.max_calls(max_calls))?,
            Instant::now(),
        );
        together(13, || subject.sleep(100));
        assert!(start.elapsed() >= Duration::from_millis(200));
        settle(&subject)?;
    }
    Ok(())
}

fn many_threads_get_their_own_objects_back(setting: &Setting) -> Result<()> {
    let peer = setting.start(5);
    let subject = peer.connect();
    together(5, || {
        for object in
            (0..50).flat_map(|_| [Binder::from(subject.clone()), Name::counted("").into()])
        {
            assert_eq!(subject.echo(Some(&object))?, Some(object));
        }
        Ok(())
    });
    settle(&subject)
}

fn ten_thousand_one_way_calls_are_taken(setting: &Setting) -> Result<()> {
    let peer = setting.start(10);
    let subject = peer.connect();
    together(10, || {
        (0..1000).try_for_each(|_| persist(|| subject.swallow("a")))
    });
    persist(|| subject.put_number(7))?;
    assert_eq!(subject.take_number()?, 7);
    settle(&subject)
}

/// On a busy machine, the service may not run for as long as a one-way call waits.
fn persist(send: impl Fn() -> Result<()>) -> Result<()> {
    loop {
        match send() {
            Err(Error::BufferFull { .. }) => thread::sleep(Duration::from_millis(10)),
            result => return result,
        }
    }
}

fn one_way_calls_do_not_wait_and_keep_their_order(setting: &Setting) -> Result<()> {
    let peer = setting.start(5);
    let subject = peer.connect();
    (0..9).try_for_each(|it| subject.put_number(it))?;
    for number in 0..9 {
        assert_eq!(subject.take_number()?, number);
    }
    settle(&subject)
}

/// Android's client loses its session here. Ours keeps to one connection, and is told to wait.
fn a_flood_of_one_way_calls_spares_another_session(setting: &Setting) -> Result<()> {
    let peer = setting.start(2);
    let (subject, flooded) = (peer.connect(), peer.connect());
    let refusal = (0..).find_map(|it| flooded.put_number(it).err());
    assert!(
        matches!(refusal, Some(Error::BufferFull { .. })),
        "{refusal:?}"
    );
    assert_eq!(
        (subject.twice("a")?, flooded.take_number()?),
        ("aa".into(), 0)
    );
    Ok(())
}

fn a_session_ends_with_its_last_object(setting: &Setting) -> Result<()> {
    let peer = setting.start(1);
    let (subject, second) = (peer.connect(), peer.connect());
    second.ping_back(Name::counted("").as_ref())?;
    assert_eq!(subject.object_counts()?.len(), 2);
    drop(second);
    settle(&subject)
}

fn a_death_is_told_to_those_who_still_listen(setting: &Setting) -> Result<()> {
    let mut peer = setting.start(1);
    let (subject, (sender, deaths)) = (peer.connect(), mpsc::channel());
    let listen = |name: &'static str, sender: Sender<_>| {
        subject
            .as_ref()
            .on_death(move || sender.send(name).unwrap())
    };
    drop(listen("gone", sender.clone())?);
    let _listening = listen("left", sender)?;
    // Its end may come before its reply.
    assert!(matches!(subject.stop(), Ok(()) | Err(Error::Dead)));
    assert_eq!(Vec::from_iter(deaths), ["left"]);
    assert!(peer.process.wait()?.success());
    Ok(())
}

fn a_call_in_which_it_dies_says_so(setting: &Setting) -> Result<()> {
    for is_tidy in [true, false] {
        let mut peer = setting.start(1);
        let (subject, object) = (peer.connect(), Binder::from(Name::counted("")));
        let (theirs, weak) = (subject.open("theirs")?, object.downgrade());
        subject.keep(Some(&object))?;
        drop(object);
        assert!(matches!(subject.die(is_tidy), Err(Error::Dead)));
        assert!(matches!(theirs.name(), Err(Error::Dead)));
        eventually(|| weak.upgrade().is_none());
        peer.process.wait()?;
    }
    Ok(())
}

fn both_sides_must_agree_about_descriptors(setting: &Setting) -> Result<()> {
    let (with, without) = (setting.start_with(1, &[1]), setting.start_with(1, &[0]));
    assert!(matches!(
        with.connect_for(Descriptors::Never),
        Err(Error::Socket { .. })
    ));
    assert!(matches!(
        without.connect_for(Descriptors::Always),
        Err(Error::Socket { .. })
    ));
    let refused = without.connect().file_of("hello");
    assert!(
        matches!(refused, Err(Error::Code(StatusCode::FDS_NOT_ALLOWED))),
        "{refused:?}"
    );
    Ok(())
}

fn descriptors_go_where_they_can(setting: &Setting) -> Result<()> {
    let peer = setting.start(3);
    let subject = peer.connect_for(Descriptors::Always)?;
    let join = |count| subject.join_files(&Vec::from_iter((0..count).map(|_| pipe_with("a"))));
    if !setting.carries_files() {
        assert!(matches!(
            subject.file_of("hello"),
            Err(Error::Code(StatusCode::BAD_VALUE) | Error::Parcel(ParcelError::NoDescriptors))
        ));
        assert!(matches!(
            join(1),
            Err(Error::Parcel(ParcelError::NoDescriptors))
        ));
        return settle(&subject);
    }
    assert_eq!(text_of(&subject.file_of("hello")?), "hello");
    for count in [4, 253] {
        assert_eq!(text_of(&join(count)?), "a".repeat(count));
    }
    assert!(matches!(
        join(254),
        Err(Error::Parcel(ParcelError::TooManyDescriptors))
    ));
    ["a", "b"]
        .into_iter()
        .try_for_each(|it| subject.put_file(&pipe_with(it)))?;
    assert_eq!(
        [subject.take_file()?, subject.take_file()?]
            .each_ref()
            .map(text_of),
        ["a", "b"]
    );
    settle(&subject)
}
