# shellcheck shell=bash
# The released commits, whose programs must keep working.

# shellcheck source=tests/include/suite.sh
source "$(dirname "${BASH_SOURCE[0]}")/../include/suite.sh"
# shellcheck source=tests/include/tap.sh
source "$tests/include/tap.sh"

need git:git
# shellcheck disable=SC2034 # for the suites
releases=(9ea18cb 7f26432)

# unpack RELEASE FOLDER
unpack() {
    git -C "$checkout" cat-file -e "$1" || die "this clone lacks the release $1; run git fetch --unshallow"
    mkdir -p "$2"
    git -C "$checkout" archive "$1" userspace docs/library.md | tar -x -C "$2"
}
