//! Holdings as a Graphviz graph, with an arrow from each holder to each owner.

use super::Holding;
use crate::inspect::output::plural;

/// More names than this would bury the arrow.
const NAMES_PER_ARROW: usize = 4;

pub fn dot(holdings: &[Holding]) -> String {
    let arrow = |held: &Holding| {
        let mut label = vec![format!(
            "{} on {}",
            plural(held.handles, "handle"),
            held.device
        )];
        label.extend(
            held.services
                .iter()
                .take(NAMES_PER_ARROW)
                .map(ToString::to_string),
        );
        if held.services.len() > NAMES_PER_ARROW {
            label.push(format!(
                "and {} more",
                held.services.len() - NAMES_PER_ARROW
            ));
        }
        let label: Vec<String> = label.iter().map(|line| escape(line)).collect();
        format!(
            "  \"{}\" -> \"{}\" [label=\"{}\", penwidth={:.1}];\n",
            escape(&held.holder.to_string()),
            escape(&held.owner_label()),
            label.join("\\n"),
            1.0 + (held.handles as f64).log10(),
        )
    };
    format!(
        "digraph binder {{\n  rankdir=LR;\n  node [shape=box];\n{}}}\n",
        String::from_iter(holdings.iter().map(arrow))
    )
}

/// Graphviz reads backslash sequences and HTML entities in a quoted string.
fn escape(text: &str) -> String {
    text.replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
}

#[cfg(test)]
mod tests {
    use crate::inspect::refs::Report;
    use crate::inspect::snapshot::Snapshot;
    use crate::inspect::view::View;

    #[test]
    fn a_name_cannot_leave_its_quotes() {
        let mut snapshot = Snapshot::with_pools(&[(10, 0), (20, 0)]);
        snapshot.hold(10, 20, 0..1);
        snapshot.opens.get_mut(&10).unwrap().name = "\\\"];\n&lt;".into();
        let graph =
            super::dot(&Report::new(&View::new(snapshot, Default::default()), None, false).refs);
        let arrow =
            r#"  "\\\"];\\n&amp;lt;[10]" -> "p20[20]" [label="1 handle on binder", penwidth=1.0];"#;
        assert_eq!(graph.lines().nth(3), Some(arrow));
    }
}
