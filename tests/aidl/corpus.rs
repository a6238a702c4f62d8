//! The build script of tests/suites/matrix/aidl-corpus. It generates each of the files that `files`
//! lists, and writes the rows of the table in docs/aidl.md to `counts`.

use std::{collections::BTreeSet, env, fmt::Write, fs, path::Path};

use binder_aidl::Builder;

/// The folder that the file's package starts from, and its path from there.
fn split(file: &Path) -> (&Path, &Path) {
    let text = String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
    let package = text
        .lines()
        .find_map(|line| line.trim_start().strip_prefix("package "));
    let depth = package.map_or(0, |package| package.split('.').count());
    let root = file.ancestors().nth(depth + 1).unwrap();
    (root, file.strip_prefix(root).unwrap())
}

fn main() {
    let list = fs::read_to_string("files").unwrap();
    let files = Vec::from_iter(list.lines().map(Path::new));
    let roots = BTreeSet::from_iter(files.iter().map(|file| split(file).0));
    let empty = (roots.iter()).fold(Builder::new().skip_unknown_types(), Builder::include_dir);

    // A few types have several files, such as one for each version. Each goes in a set of its own.
    let mut sets: Vec<(BTreeSet<&Path>, Builder)> = Vec::new();
    for file in &files {
        let name = split(file).1;
        if sets.iter().all(|(names, _)| names.contains(name)) {
            sets.push((BTreeSet::new(), empty.clone()));
        }
        let (names, builder) = sets
            .iter_mut()
            .find(|(names, _)| !names.contains(name))
            .unwrap();
        names.insert(name);
        *builder = builder.clone().source(file);
    }

    let (mut code, mut all) = (String::new(), Vec::new());
    for (index, (_, builder)) in sets.iter().enumerate() {
        let generated = builder
            .generate_with_warnings()
            .unwrap_or_else(|error| panic!("{error}"));
        writeln!(code, "pub mod set_{index} {{\n{}}}", generated.code).unwrap();
        all.push(generated);
    }
    fs::write(
        Path::new(&env::var_os("OUT_DIR").unwrap()).join("aidl.rs"),
        &code,
    )
    .unwrap();

    let warnings = Vec::from_iter(all.iter().flat_map(|it| &it.warnings).map(String::as_str));
    let causes = |cause| {
        BTreeSet::from_iter(
            warnings
                .iter()
                .filter_map(|it| Some(it.split_once(cause)?.0)),
        )
        .len()
    };
    let rows = [
        ("Files", files.len()),
        ("Interfaces", code.matches("::interface(").count()),
        (
            "Methods that are generated",
            code.matches("#[binder(code = ").count(),
        ),
        (
            "Methods that are left out",
            all.iter().map(|it| it.left_out_methods.len()).sum(),
        ),
        (
            "Parcelables and unions that are generated",
            code.matches("#[binder(descriptor = ").count(),
        ),
        (
            "Parcelables and unions that are left out",
            all.iter().map(|it| it.left_out_types.len()).sum(),
        ),
        (
            "Types that these need and that have no fields",
            causes(" has no fields"),
        ),
        (
            "Types that these need and that are in neither package",
            causes(" is in no file"),
        ),
    ];
    let rows = rows.map(|(what, count)| format!("| {what} | {count} |\n"));
    fs::write("counts", rows.concat()).unwrap();
    fs::write("warnings", warnings.join("\n")).unwrap();
}
