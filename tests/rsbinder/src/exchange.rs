//! A service and its client, in the words that both crates share. The parent supplies the rest.

use super::*;
use crate::{Calls, Check, SENDS_NULL_OBJECTS, Side};
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

pub const SIDE: Side = Side {
    serve,
    checks,
    typed_calls,
};
const TEXT: &str = "Zoë, 世界 and 🦀";

fn readable(text: &str) -> Descriptor {
    let (mut near, far) = UnixStream::pair().unwrap();
    near.write_all(text.as_bytes()).unwrap();
    descriptor(far.into())
}

fn read(descriptor: impl AsFd) -> String {
    let mut text = String::new();
    let mut stream = UnixStream::from(descriptor.as_fd().try_clone_to_owned().unwrap());
    stream.read_to_string(&mut text).unwrap();
    text
}

fn sample() -> Everything {
    let object = || object_of(&publish(Sum(channel().0)));
    let gap = (!SENDS_NULL_OBJECTS.load(Relaxed)).then(object);
    Everything {
        flag: true,
        octet: -128,
        letter: 0xfffe,
        number: i32::MIN,
        wide: i64::MIN + 5,
        single: -1.5,
        real: 1e300,
        text: TEXT.into(),
        colour: Colour::GREEN,
        point: Point {
            x: -3,
            ..Point::default()
        },
        choice: Choice::Point(Point { x: 1, y: 2 }),
        booleans: vec![true, false, true],
        bytes: vec![0, 255, 128, 1, 2],
        chars: vec![65, 0xd800, 0xffff],
        ints: vec![i32::MAX, -1],
        longs: vec![i64::MAX, -1, 0],
        floats: vec![f32::MIN_POSITIVE, f32::INFINITY],
        doubles: vec![],
        strings: vec![String::new(), TEXT.into()],
        shades: vec![Shade::DARK, Shade::LIGHT, Shade::DARK],
        points: vec![Point::default(), Point { x: 8, y: 9 }],
        list: vec!["odd".into(), "even".into()],
        grid: [[1, 2, 3], [4, 5, 6]],
        absent: None,
        gaps: Some(vec![None, Some("here".into())]),
        holes: Some(vec![Some(Point { x: 4, y: 5 }), None]),
        objects: Some(vec![gap, Some(object())]),
        descriptors: vec![readable("first"), readable("second")],
        extension: holding(Point { x: 6, y: -6 }),
    }
}

/// Each side compares with a sample of its own, because an echo would hide a mistake that is made
/// the same way in reading and in writing.
fn differences(got: &Everything) -> String {
    let wanted = sample();
    let mut found = String::new();
    let mut compare = |name: &str, got: String, wanted: String| {
        if got != wanted {
            found += &format!("{name} is {got}, not {wanted}; ");
        }
    };
    macro_rules! compare {
        ($($field:ident)*) => {
            $(compare(stringify!($field), format!("{:?}", got.$field), format!("{:?}", wanted.$field));)*
        };
    }
    compare!(flag octet letter number wide single real text colour point choice booleans bytes chars);
    compare!(ints longs floats doubles strings shades points list grid absent gaps holes);
    let [got, wanted] = [got, &wanted].map(|value| {
        let objects: Vec<_> = value
            .objects
            .iter()
            .flatten()
            .map(Option::is_some)
            .collect();
        let contents: Vec<_> = value.descriptors.iter().map(read).collect();
        format!("{objects:?} {contents:?} {:?}", held(&value.extension))
    });
    compare("the rest", got, wanted);
    found
}

/// Tells of each call that it takes.
pub struct Sum(pub Sender<String>);

impl ISum for Sum {
    fn add(&self, a: i32, b: i32, note: &str) -> Result<i32> {
        self.0.send(format!("{a} {b} {note}")).unwrap();
        Ok(a + b)
    }
}

pub struct Echo;

static TOTAL: AtomicI32 = AtomicI32::new(0);

impl IEcho for Echo {
    fn add(&self, a: i32, b: i32, note: &str) -> Result<i32> {
        Ok(a + b + note.len() as i32)
    }

    fn everything(&self, value: &Everything) -> Result<Everything> {
        match differences(value) {
            found if found.is_empty() => Ok(sample()),
            found => Err(refusal(1, &found)),
        }
    }

    fn choice(&self, value: &Choice) -> Result<Choice> {
        Ok(match value {
            Choice::Number(number) => Choice::Text(number.to_string()),
            Choice::Text(text) => Choice::Point(Point {
                x: text.len() as i32,
                y: 0,
            }),
            Choice::Point(point) => Choice::Number(point.y),
        })
    }

    fn text(&self, value: Option<&str>) -> Result<Option<String>> {
        Ok(value.map(str::to_uppercase))
    }

    fn point(&self, value: Option<&Point>) -> Result<Option<Point>> {
        Ok(value.map(|point| Point {
            x: point.y,
            y: point.x,
        }))
    }

    fn scalars(
        &self,
        a: bool,
        b: i8,
        c: u16,
        d: i32,
        e: i64,
        f: f32,
        g: f64,
        h: Colour,
    ) -> Result<String> {
        Ok(format!(
            "{a} {b} {c} {d} {e} {f} {g} {}",
            h == Colour::GREEN
        ))
    }

    fn directions(
        &self,
        input: &[i32],
        output: &mut Vec<i32>,
        both: &mut Vec<String>,
    ) -> Result<()> {
        output.copy_from_slice(input);
        both.reverse();
        Ok(())
    }

    fn file(&self, value: FdArgument<'_>) -> Result<Descriptor> {
        Ok(readable(&read(value).to_uppercase()))
    }

    fn object(&self, value: Option<&Object>) -> Result<Option<Object>> {
        Ok(value.cloned())
    }

    fn relay(&self, sum: &Strong<dyn ISum>, a: i32, b: i32) -> Result<i32> {
        sum.add(a, b, "now")
    }

    fn later(&self, sum: &Strong<dyn ISum>, a: i32, b: i32) -> Result<()> {
        sum.add(a, b, "later").map(drop)
    }

    fn fail(&self, code: i32, message: &str) -> Result<()> {
        Err(refusal(code, message))
    }

    fn count(&self, amount: i32) -> Result<()> {
        TOTAL.fetch_add(amount, Relaxed);
        Ok(())
    }

    fn total(&self) -> Result<i32> {
        Ok(TOTAL.load(Relaxed))
    }
}

fn wait_for_echo(place: &str) -> Strong<dyn IEcho> {
    loop {
        match connect(place) {
            Some(echo) => return echo,
            None => std::thread::sleep(Duration::from_millis(100)),
        }
    }
}

fn typed_calls(place: &str) -> Calls {
    sums_of(wait_for_echo(place))
}

/// The benchmark's typed calls, and its rounds of 64 one-way calls and a typed one.
pub fn socket_calls(path: &str) -> [Calls; 2] {
    let echo = connect_plainly(path);
    let typed = sums_of(echo.clone());
    let rounds = move |rounds| {
        let wanted = echo.total().unwrap() + 64 * rounds as i32;
        for _ in 0..rounds {
            (0..64).for_each(|_| echo.count(1).unwrap());
            echo.total().unwrap();
        }
        while echo.total().unwrap() != wanted {}
    };
    [typed, Box::new(rounds)]
}

fn sums_of(echo: Strong<dyn IEcho>) -> Calls {
    Box::new(move |count| {
        (0..count).for_each(|_| assert_eq!(echo.add(30, 7, "hello").unwrap(), 42))
    })
}

fn checks(place: &str) -> Vec<Check> {
    let echo = wait_for_echo(place);
    let check = |title: &'static str, check: fn(&dyn IEcho)| -> Check {
        let echo = echo.clone();
        (title, Box::new(move || check(&*echo)))
    };
    vec![
        check("a parcelable with a field of every type", |echo| {
            assert_eq!(differences(&echo.everything(&sample()).unwrap()), "");
        }),
        check("a planted difference is caught", |echo| {
            let error = echo
                .everything(&Everything {
                    grid: [[0; 3]; 2],
                    ..sample()
                })
                .unwrap_err();
            assert!(error.to_string().contains("grid is"), "{error}");
        }),
        check("each member of a union", |echo| {
            let answers = [
                Choice::Number(-4),
                Choice::Text("abc".into()),
                Choice::Point(Point::default()),
            ]
            .map(|choice| format!("{:?}", echo.choice(&choice).unwrap()));
            assert_eq!(
                answers,
                [r#"Text("-4")"#, "Point(Point { x: 3, y: 0 })", "Number(7)"]
            );
        }),
        check("nullable strings", |echo| {
            for text in [None, Some(""), Some(TEXT)] {
                assert_eq!(echo.text(text).unwrap(), text.map(str::to_uppercase));
            }
        }),
        check("nullable parcelables", |echo| {
            assert!(echo.point(None).unwrap().is_none());
            let point = echo.point(Some(&Point { x: 1, y: 2 })).unwrap().unwrap();
            assert_eq!((point.x, point.y), (2, 1));
        }),
        check("scalars and enums as arguments", |echo| {
            let said = echo.scalars(true, -2, 65535, -4, 1 << 40, 0.5, -0.25, Colour::GREEN);
            assert_eq!(
                said.unwrap(),
                "true -2 65535 -4 1099511627776 0.5 -0.25 true"
            );
        }),
        check("in, out and inout", |echo| {
            let (mut output, mut both) = (vec![0; 3], vec!["a".into(), "b".into()]);
            echo.directions(&[1, 2, 3], &mut output, &mut both).unwrap();
            assert_eq!((output, both.concat()), (vec![1, 2, 3], "ba".into()));
        }),
        check("descriptors", |echo| {
            assert_eq!(
                read(echo.file(as_argument(&readable("quiet"))).unwrap()),
                "QUIET"
            );
        }),
        check("an object comes home as itself", |echo| {
            let object = object_of(&publish(Sum(channel().0)));
            assert!(echo.object(Some(&object)).unwrap() == Some(object));
            assert!(!SENDS_NULL_OBJECTS.load(Relaxed) || echo.object(None).unwrap().is_none());
        }),
        check("interfaces, called back and one-way", |echo| {
            let (sender, calls) = channel();
            let sum = publish(Sum(sender));
            assert_eq!(echo.relay(&sum, 2, 40).unwrap(), 42);
            echo.later(&sum, 5, 6).unwrap();
            assert_eq!(
                calls.iter().take(2).collect::<Vec<_>>(),
                ["2 40 now", "5 6 later"]
            );
        }),
        check("service-specific errors", |echo| {
            let error = echo.fail(-17, TEXT).unwrap_err();
            assert_eq!(code_of(&error), -17);
            assert!(error.to_string().contains(TEXT), "{error}");
        }),
    ]
}
