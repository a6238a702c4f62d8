# shellcheck shell=busybox
# Carries out the remedies that the tools print.

# fix_of PATTERN COMMAND...: the first remedy that it prints after a line that matches.
fix_of() {
    local pattern=$1
    shift
    "$@" 2>&1 | awk -v pattern="$pattern" '$0 ~ pattern { seen = 1 } seen && sub(/^ *fix: /, "") { print; exit }'
}

# mend PATTERN COMMAND...: runs that remedy as printed, and then the command that its note goes on with.
mend() {
    local fix
    fix=$(fix_of "$@")
    echo "the remedy: $fix"
    [ -n "$fix" ] && eval "${fix%% (*}" || return
    case $fix in *'(then waydroid '* | *'(then docker '*) fix=${fix#*(then } && eval "${fix%)}" ;; esac
}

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
