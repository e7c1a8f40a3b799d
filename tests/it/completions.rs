//! Tab completion, asked directly and in real shells.

use crate::support::{Output, Project, wait_until};

const STUDY: &str = "[groups.main]\nparams.adam.lr = 0.1\n[groups.main.experiments]\nbaseline = {}\nlr = { sweep.grid.seed = [0, 1] }";

#[test]
fn it_offers_commands_flags_and_the_workspaces_names_without_building() {
    let project = Project::new(STUDY);
    let offers = |words: &str| {
        project.ok(&format!("complete -- {words}")).stdout.lines().collect::<Vec<_>>().join(" ")
    };
    assert_eq!(offers("res"), "restore results resume");
    assert_eq!(offers("run --fail"), "--fail-fast");
    assert_eq!(offers("list --format js"), "json jsonl");
    assert_eq!(offers("run ''"), "main");
    assert_eq!(offers("run -j 2 main ''"), "baseline lr/");
    assert_eq!(offers("show main/lr/"), "main/lr/seed=0 main/lr/seed=1");
    assert_eq!(offers("run main --set ''"), "adam.lr= seed=");
    assert_eq!(offers("run main --set=ad"), "--set=adam.lr=");
    assert!(!project.exists("target"));
    project.ok("run main baseline");
    project.ok("mark paper/fig2");
    assert_eq!(
        (offers("results --mark p"), offers("unmark ''")),
        ("paper/fig2".into(), "paper/fig2".into())
    );
}

#[test]
#[ignore = "needs tmux, zsh and fish"]
fn real_shells_complete_cargo_exp_and_keep_cargos_own_completion() {
    for (shell, setup) in [
        (
            "bash --norc",
            "own() { COMPREPLY=(build); }; complete -F own cargo; source <(cargo exp completions bash)",
        ),
        (
            "zsh -f",
            "autoload compinit; compinit -D -u; own() { compadd build }; compdef own cargo; source <(cargo exp completions zsh)",
        ),
        (
            "fish --private",
            "set fish_autosuggestion_enabled 0; complete -c cargo -f -n __fish_use_subcommand -a build; cargo exp completions fish | source",
        ),
    ] {
        let project = Project::new(STUDY);
        let tmux = |args: &[&str]| {
            Output::of(project.program("tmux").args(["-S", "../tmux"]).args(args)).exits(0).stdout
        };
        tmux(&["new-session", "-d", "-x", "200", shell]);
        tmux(&["send-keys", &format!("{setup}; clear; touch ready"), "Enter"]);
        wait_until("the shell is set up", || project.exists("ready"));
        for (typed, completed) in [
            ("cargo exp run ma\tbas\t--set ad\t", "cargo exp run main baseline --set adam.lr="),
            ("cargo exp logs main/l\ts\t", "cargo exp logs main/lr/seed"),
            ("cargo bui\t", "cargo build"),
        ] {
            tmux(&["send-keys", "C-u", typed]);
            wait_until(&format!("{shell} shows `{completed}`"), || {
                tmux(&["capture-pane", "-p"]).contains(completed)
            });
        }
        tmux(&["kill-server"]);
    }
}
