//! A service from `.aidl` files. `example-lights` serves; `example-lights NAME LEVEL` calls.

use std::sync::Mutex;

use binder::{ProcessState, Result, Status, Strong};
use com::example::{ILights, Light, i_lights::UNKNOWN_LIGHT};

binder::include_aidl!();

struct Lights(Mutex<Vec<Light>>);

impl ILights for Lights {
    fn get_lights(&self) -> Result<Vec<Light>> {
        Ok(self.0.lock().expect("not poisoned").clone())
    }

    fn set_level(&self, name: &str, level: i32) -> Result<()> {
        let mut lights = self.0.lock().expect("not poisoned");
        let light = lights.iter_mut().find(|light| light.name == name);
        light
            .ok_or_else(|| Status::service_specific(UNKNOWN_LIGHT, "no such light"))?
            .level = level;
        Ok(())
    }
}

fn main() -> anyhow::Result<()> {
    let process = ProcessState::open_default()?;
    let manager = process.service_manager()?;
    let [name, level] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        let lights = ["desk", "hall"].map(|name| Light {
            name: name.into(),
            ..Light::default()
        });
        manager.add_service("lights", Lights(Mutex::new(lights.into())).into_service())?;
        match process.join_thread_pool()? {}
    };
    let lights: Strong<dyn ILights> = manager.wait_for_service("lights")?;
    lights.set_level(name, level.parse()?)?;
    for Light { name, level } in lights.get_lights()? {
        println!("{name}: {level}");
    }
    Ok(())
}
