# shellcheck shell=sh
# TAP for shell tests, on the host or in a guest. End with `plan`.

count=0 failed=0

# check TITLE COMMAND...: passes if the command succeeds. Its output is shown if not.
check() {
    title=$1 count=$((count + 1))
    shift
    if said=$("$@" 2>&1); then
        echo "ok $count - $title"
    else
        printf '%s\n' "$said" | sed 's/^/# /'
        echo "not ok $count - $title"
        failed=1
    fi
}

# says STATUS PATTERN COMMAND...: whether it exits so, and prints a match. Newlines count as spaces.
says() {
    wanted=$1 pattern=$2 status=0
    shift 2
    output=$("$@" 2>&1) || status=$?
    printf '%s\n' "$output" "wanted status $wanted and /$pattern/, got status $status"
    [ "$status" = "$wanted" ] && printf '%s\n' "$(printf %s "$output" | tr '\n' ' ')" | grep -qE -- "$pattern"
}

# prints TEXT COMMAND...: whether it succeeds and prints exactly that.
prints() {
    wanted=$1 status=0
    shift
    output=$("$@") || status=$?
    printf '%s\n' "wanted: $wanted" "got: $output" "status: $status"
    [ "$status" = 0 ] && [ "$output" = "$wanted" ]
}

plan() {
    echo "1..$count"
    return $failed
}
