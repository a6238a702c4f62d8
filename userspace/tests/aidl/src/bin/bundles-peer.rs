//! Our side of `tests/bundles/peer.cpp`, with the same arguments: `serve NAME`, or `CHECK NAME`.

use android_ipc::{PersistableBundle, PersistableValue, ProcessState, Result, Strong};
use interop::IOptions;

android_ipc::include_aidl!();

fn sample() -> PersistableBundle {
    let mut bundle = PersistableBundle::new();
    bundle.put("boolean", true);
    bundle.put("int", -7);
    bundle.put("long", 1i64 << 40);
    bundle.put("double", 0.25);
    bundle.put("string", "größe 🦀");
    bundle.put("", "");
    bundle.put("booleans", vec![true, false, true]);
    bundle.put("ints", vec![1, -2, 3]);
    bundle.put("longs", vec![i64::MIN]);
    bundle.put("doubles", Vec::<f64>::new());
    bundle.put("strings", vec!["a".to_owned(), String::new()]);
    bundle.put("empty", PersistableBundle::new());
    bundle.put(
        "inner",
        PersistableBundle::from_iter([("doubles", vec![1.5])]),
    );
    bundle
}

struct Options;

impl IOptions for Options {
    fn sample(&self) -> Result<PersistableBundle> {
        Ok(sample())
    }

    fn is_sample(&self, options: &PersistableBundle) -> Result<bool> {
        Ok(*options == sample())
    }

    fn echo(&self, options: Option<&PersistableBundle>) -> Result<Option<PersistableBundle>> {
        Ok(options.cloned())
    }

    fn string_keys(
        &self,
        keys: &mut Vec<String>,
        options: &PersistableBundle,
        counted: &mut Vec<i32>,
    ) -> Result<()> {
        let strings = options
            .iter()
            .filter(|(_, value)| matches!(value, PersistableValue::String(_)));
        keys.extend(strings.map(|(key, _)| key.clone()));
        counted.fill(options.len() as i32);
        Ok(())
    }
}

fn main() -> Result<()> {
    let [check, name] = &Vec::from_iter(std::env::args().skip(1))[..] else {
        panic!("usage: bundles-peer serve|CHECK NAME");
    };
    let process = ProcessState::open_default()?;
    if check == "serve" {
        process
            .service_manager()?
            .add_service(name, Options.into_service())?;
        match process.join_thread_pool()? {}
    }
    let service: Strong<dyn IOptions> = process.service_manager()?.wait_for_service(name)?;
    match check.as_str() {
        "receives" => assert_eq!(service.sample()?, sample()),
        "sends" => {
            let mut other = sample();
            assert!(service.is_sample(&other)?);
            other.put("int", 7);
            assert!(!service.is_sample(&other)?);
        }
        "null-and-empty" => {
            for options in [None, Some(PersistableBundle::new())] {
                assert_eq!(service.echo(options.as_ref())?, options);
            }
        }
        "out-list" => {
            let (mut keys, mut counted) = (Vec::new(), vec![0; 2]);
            service.string_keys(&mut keys, &sample(), &mut counted)?;
            assert_eq!(
                (keys.join("+"), counted),
                ("+string".to_owned(), vec![13; 2])
            );
        }
        _ => panic!("there is no check {check}"),
    }
    Ok(())
}
