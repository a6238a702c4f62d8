// SPDX-License-Identifier: GPL-2.0

fn main() {
    checks::command::main(explore::load);
}
