# shellcheck shell=busybox
# Carries out the remedies that the tools print, and the commands of docs/install.md.

# fix_of PATTERN COMMAND...: the first remedy that it prints after a line that matches.
fix_of() {
    local pattern=$1
    shift
    "$@" 2>&1 | awk -v pattern="$pattern" '$0 ~ pattern { seen = 1 } seen && sub(/^ *fix: /, "") { print; exit }'
}

# command_for PATTERN COMMAND...: the same without its note.
command_for() { fix_of "$@" | sed 's/ (.*//'; }

# mend PATTERN COMMAND...: runs that remedy as printed, and then the command that its note goes on with.
mend() {
    local fix
    fix=$(fix_of "$@")
    echo "the remedy: $fix"
    [ -n "$fix" ] && eval "${fix%% (*}" || return
    case $fix in *'(then waydroid '* | *'(then docker '*) fix=${fix#*(then } && eval "${fix%)}" ;; esac
}

# run_lines: runs the lines of its input, until one fails. There must be one.
run_lines() {
    local lines
    lines=$(cat)
    echo "running: $lines"
    [ -n "$lines" ] && eval "$(printf '%s\n' "$lines" | sed 's/ \+# .*//; /[|\\]$/!s/$/ \&\&/') true"
}

# quoted_by COMMAND...: the commands that it prints in single quotes.
quoted_by() { { "$@" 2>&1 || true; } | grep -o " '[a-z][^']*'" | sed "s/^ '//; s/'\$//"; }

# heed COMMAND...: runs those.
heed() { quoted_by "$@" | run_lines; }

# recipe PATTERN: the first block of the install page that has a match, or else such a command in its text.
recipe() {
    awk -v pattern="$1" '
        /^```/ { if (block ~ pattern && !found++) printf "%s", block; block = ""; inside = !inside; next }
        inside { block = block $0 "\n"; next }
        { for (n = split($0, spans, "`") - 1; n > 1; n -= 2) if (spans[n] ~ pattern) inline = spans[n] }
        END { if (!found) print inline }' "$CHECKOUT/docs/install.md"
}

# follow PATTERN: runs that.
follow() { recipe "$1" | run_lines; }

# The guests' scripts are root already.
sudo() { "$@"; }

# await COMMAND...
await() {
    local tries=0
    until "$@" >/dev/null 2>&1; do
        [ $((tries += 1)) -lt 600 ] || { echo "never true: $*" && return 1; }
        sleep 0.1
    done
}

# omits PATTERN COMMAND...: whether it prints something, and no match.
omits() {
    local pattern=$1 output
    shift
    output=$("$@" 2>&1)
    echo "$output"
    [ -n "$output" ] && ! echo "$output" | grep -qE -- "$pattern"
}
