//! Every type of the sources and of the files that they use, by its full name.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
    rc::Rc,
};

use crate::{
    Builder, Error, Result, constants, parser,
    syntax::{Body, Declaration, Document},
};

pub struct Library<'a> {
    pub options: &'a Builder,
    pub items: BTreeMap<String, Item>,
    /// Canonical, so that each is read once.
    pub files: BTreeSet<PathBuf>,
    pub constants: constants::Cache,
    /// Warnings of names that could be taken two ways.
    pub doubts: RefCell<BTreeSet<String>>,
    roots: Vec<PathBuf>,
    /// The documents whose mentions have not been followed yet.
    unfollowed: Vec<Rc<Document>>,
}

pub struct Item {
    pub full_name: String,
    pub declaration: Rc<Declaration>,
    pub document: Rc<Document>,
    /// The names of the types that it is nested in, outermost first.
    pub outer: Vec<String>,
}

fn join(prefix: &str, name: &str) -> String {
    if prefix.is_empty() {
        name.to_owned()
    } else {
        format!("{prefix}.{name}")
    }
}

impl Document {
    /// What a name can mean in this file, apart from nested types, in order of preference.
    fn meanings(&self, name: &str) -> Vec<String> {
        let head = name.split('.').next().unwrap_or(name);
        let import = self
            .imports
            .iter()
            .find(|import| import.rsplit('.').next() == Some(head));
        match import {
            Some(import) => vec![format!("{import}{}", &name[head.len()..])],
            None => vec![join(&self.package, name), name.to_owned()],
        }
    }
}

impl<'a> Library<'a> {
    pub fn load(options: &'a Builder) -> Result<Self> {
        let mut library = Self {
            options,
            items: BTreeMap::new(),
            files: BTreeSet::new(),
            constants: constants::Cache::default(),
            doubts: RefCell::default(),
            roots: options.include_dirs.clone(),
            unfollowed: Vec::new(),
        };
        for root in &options.include_dirs {
            fs::read_dir(root).map_err(|error| Error::in_file(root, error))?;
        }
        for source in &options.sources {
            if library.read_below(source, &mut BTreeSet::new())? == 0 {
                return Err(Error::in_file(source, "there are no .aidl files in it"));
            }
        }
        while let Some(document) = library.unfollowed.pop() {
            for mention in &document.mentions {
                document
                    .meanings(mention)
                    .iter()
                    .try_for_each(|name| library.read_home_of(name))?;
            }
        }
        Ok(library)
    }

    /// Returns how many files it found.
    fn read_below(&mut self, path: &Path, visited: &mut BTreeSet<PathBuf>) -> Result<usize> {
        let failed = |error| Error::in_file(path, error);
        if !path.is_dir() {
            return self.read(path).map(|()| 1);
        } else if !visited.insert(path.canonicalize().map_err(failed)?) {
            return Ok(0);
        }
        let entries = fs::read_dir(path)
            .map_err(failed)?
            .map(|entry| Ok(entry?.path()));
        let entries: BTreeSet<PathBuf> = entries.collect::<std::io::Result<_>>().map_err(failed)?;
        // Editors and other systems leave hidden files of the same extension.
        let is_hidden = |entry: &Path| {
            entry
                .file_name()
                .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        };
        let is_wanted =
            |entry: &Path| entry.is_dir() || entry.extension().is_some_and(|it| it == "aidl");
        let wanted = entries
            .iter()
            .filter(|entry| !is_hidden(entry) && is_wanted(entry));
        wanted.map(|entry| self.read_below(entry, visited)).sum()
    }

    /// Reads the file that would declare `name`, or a type that holds it, if there is one.
    fn read_home_of(&mut self, name: &str) -> Result<()> {
        let prefixes = name
            .match_indices('.')
            .map(|(end, _)| &name[..end])
            .chain([name]);
        for prefix in prefixes {
            if self.items.contains_key(prefix) || self.options.extern_types.contains_key(prefix) {
                break;
            }
            let relative = format!("{}.aidl", prefix.replace('.', "/"));
            let mut candidates = self.roots.iter().map(|root| root.join(&relative));
            if let Some(file) = candidates.find(|file| file.is_file()) {
                return self.read(&file);
            }
        }
        Ok(())
    }

    fn read(&mut self, file: &Path) -> Result<()> {
        let failed = |error| Error::in_file(file, error);
        let canonical = file.canonicalize().map_err(failed)?;
        if !self.files.insert(canonical.clone()) {
            return Ok(());
        }
        let document = Rc::new(parser::parse(file, &fs::read(file).map_err(failed)?)?);

        let package: PathBuf = document.package.split_terminator('.').collect();
        let folder = canonical
            .parent()
            .filter(|folder| folder.ends_with(&package));
        let root = folder.and_then(|folder| folder.ancestors().nth(package.components().count()));
        if let Some(root) = root.filter(|root| !self.roots.iter().any(|known| known == root)) {
            self.roots.push(root.to_owned());
        }
        for declaration in &document.declarations {
            self.declare(declaration, &document, &[])?;
        }
        self.unfollowed.push(document);
        Ok(())
    }

    fn declare(
        &mut self,
        declaration: &Rc<Declaration>,
        document: &Rc<Document>,
        outer: &[String],
    ) -> Result<()> {
        let path = [outer, std::slice::from_ref(&declaration.name.text)].concat();
        let full_name = join(&document.package, &path.join("."));
        if let Some(first) = self.items.get(&full_name) {
            // Java's nested classes are declared wherever they are needed.
            let is_opaque = |it: &Declaration| matches!(it.body, Body::Opaque { rust_type: None });
            if is_opaque(&first.declaration) && is_opaque(declaration) {
                return Ok(());
            }
            let file = first.declaration.name.at.file.display();
            return declaration
                .name
                .at
                .fail(format!("`{full_name}` is already declared in {file}"));
        }
        let item = Item {
            full_name: full_name.clone(),
            declaration: declaration.clone(),
            document: document.clone(),
            outer: outer.to_vec(),
        };
        self.items.insert(full_name, item);
        declaration
            .nested
            .iter()
            .try_for_each(|nested| self.declare(nested, document, &path))
    }

    /// The type that `name` means inside `scope`.
    pub fn find(&self, name: &str, scope: &Item) -> Option<&Item> {
        scope
            .meanings(name)
            .iter()
            .find_map(|meaning| self.items.get(meaning))
    }

    /// The full name that `name` stands for inside `scope`, whether or not there is such a type.
    pub fn meant(&self, name: &str, scope: &Item) -> String {
        let mut meanings = scope.meanings(name);
        let is_known =
            |it: &String| self.options.extern_types.contains_key(it) || self.items.contains_key(it);
        let known = meanings.iter().position(is_known);
        meanings.swap_remove(known.unwrap_or(meanings.len() - 1))
    }

    /// The first release had no implicit `Tag`, so its programs send the other type in that place.
    pub fn note_if_hidden_by_tag(&self, name: &str, scope: &Item) {
        let meanings = scope.meanings(name);
        let is_known = |it: &&String| {
            self.options.extern_types.contains_key(*it) || self.items.contains_key(*it)
        };
        let mut known = meanings.iter().filter(is_known);
        let tag = known.next().and_then(|it| self.items.get(it));
        let Some(tag) = tag.filter(|it| it.declaration.is_implicit && name == "Tag") else {
            return;
        };
        if let Some(hidden) = known.find(|it| **it != tag.full_name) {
            self.doubts.borrow_mut().insert(format!(
                "`Tag` in `{}` is the union's own `{}`, as on Android, and was `{hidden}` in \
                 binder-aidl's first release. Write the full name of the one that you mean",
                scope.full_name, tag.full_name
            ));
        }
    }

    /// `scope` and the types around it, innermost first.
    pub fn enclosing<'s>(&'s self, scope: &'s Item) -> impl Iterator<Item = &'s Item> {
        scope
            .enclosing_names()
            .filter_map(|name| self.items.get(name))
    }
}

impl Item {
    fn enclosing_names(&self) -> impl Iterator<Item = &str> {
        let outwards = std::iter::successors(Some(self.full_name.as_str()), |name| {
            name.rsplit_once('.').map(|(outer, _)| outer)
        });
        outwards.take(self.outer.len() + 1)
    }

    fn meanings(&self, name: &str) -> Vec<String> {
        let nested = self.enclosing_names().map(|outer| join(outer, name));
        nested.chain(self.document.meanings(name)).collect()
    }
}
