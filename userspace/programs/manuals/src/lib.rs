//! Man pages and shell completions, made from a program's own command line definition.

use std::{fs, path::Path};

use anyhow::Context;
use clap_complete::Shell;

/// Writes the files of `command` below `share`, laid out as in `/usr/share`.
pub fn write(command: clap::Command, share: &Path) -> anyhow::Result<()> {
    write_all(command, share).with_context(|| format!("cannot write to {}", share.display()))
}

fn write_all(mut command: clap::Command, share: &Path) -> std::io::Result<()> {
    let pages = share.join("man/man1");
    fs::create_dir_all(&pages)?;
    clap_mangen::generate_to(command.clone(), pages)?;

    let name = command.get_name().to_owned();
    for (shell, folder, file) in [
        (Shell::Bash, "bash-completion/completions", name.clone()),
        (Shell::Zsh, "zsh/vendor-completions", format!("_{name}")),
        (
            Shell::Fish,
            "fish/vendor_completions.d",
            format!("{name}.fish"),
        ),
    ] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command, &name, &mut script);
        fs::create_dir_all(share.join(folder))?;
        fs::write(share.join(folder).join(file), script)?;
    }
    Ok(())
}
