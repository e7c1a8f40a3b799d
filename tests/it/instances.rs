//! Files as an axis, shared sweeps, repeats, flags, and needs per point.

use crate::staleness::flags;
use crate::support::{Project, has};

fn with_files(exp: &str, files: &[&str]) -> Project {
    let project = Project::new(exp);
    for file in files {
        project.write(file, file);
    }
    project
}

#[test]
fn files_are_named_by_their_paths_and_are_inputs() {
    let project = with_files(
        "[groups.sat]\nsweep.grid.instance = 'files(bench/**/*.cnf)'\nargs = ['{instance}', '{instance.name}', '{instance.stem}', '{instance.parent}', '{instance.parent.name}']",
        &[
            "bench/pigeon/hole6.cnf",
            "bench/Über uns [1].cnf",
            "bench/a.cnf",
            "bench/a.txt",
            "bench/.hidden/b.cnf",
        ],
    );
    project.ok("run");
    assert_eq!(
        project.labels(""),
        ["a.cnf", "pigeon/hole6.cnf", "Über uns [1].cnf"]
            .map(|path| format!("default/instance={path}"))
    );
    let (run, folder) = (
        "sat/default/instance=pigeon/hole6.cnf",
        project.path("bench/pigeon").display().to_string(),
    );
    assert_eq!(
        project.args(run),
        [&format!("{folder}/hole6.cnf"), "hole6.cnf", "hole6", &folder, "pigeon"]
    );
    assert_eq!(project.record(run)["params"]["instance"], "{workspace}/bench/pigeon/hole6.cnf");
    let table = project.ok("results --format csv --columns instance").stdout;
    assert_eq!(table, "instance\na.cnf\npigeon/hole6.cnf\nÜber uns [1].cnf\n");

    project.write("bench/Über uns [1].cnf", "edited").write("bench/b.cnf", "");
    assert_eq!(flags(&project, ""), ["", "", "", "stale"]);
    project.ok("run --rerun stale").says(&["2 done, 2 skipped"]);
    assert_eq!(project.labels("--sweep 'instance=files(bench/*.txt)'"), ["default/instance=a.txt"]);
}

#[test]
fn awkward_file_names_get_folders_of_their_own() {
    let files =
        ["in/A.cnf", "in/a.cnf", "in/x/exp.run.json", "in/line\nbreak", "in/$(touch hacked)"];
    let project =
        with_files("[groups.main]\nsweep.grid.f = 'files(in/**/*)'\nargs = ['{f}']", &files)
            .script("cp \"$1\" copy");
    project.ok("run").says(&["5 done"]);
    let mut copies: Vec<_> = project
        .labels("")
        .iter()
        .map(|label| project.read(&format!("results/main/{label}/copy")))
        .collect();
    copies.sort_by_key(|copy| files.iter().position(|file| file == copy));
    assert_eq!(copies, files);
}

#[test]
fn a_glob_that_matches_nothing_is_an_error_and_results_never_match() {
    let project =
        with_files("[groups.main]\nsweep.grid.f = 'files(data/*.cnf)'", &["data/deep/a.cnf"])
            .script("touch out.cnf");
    project.refuses("check", &["`data/*.cnf` matches no file", "`**/` crosses", "Cargo.toml:"]);
    assert!(!project.exists("target"));
    project.edit("Cargo.toml", "data/*.cnf", "**/*.cnf");
    project.ok("run");
    assert_eq!(project.labels(""), ["default/f=data/deep/a.cnf"]);
}

#[test]
fn a_groups_sweep_multiplies_each_experiments_own() {
    let project = Project::new(
        "[groups.g]\nsweep.grid.n = [1, 2, 3]\nwhere = 'n < 3'\n[groups.g.experiments]\na = {}\nb = { sweep.grid.k = [1, 2], where = 'k == n' }",
    );
    assert_eq!(project.labels(""), ["a/n=1", "a/n=2", "b/k=1,n=1", "b/k=2,n=2"]);
    project.edit("Cargo.toml", "sweep.grid.k", "sweep.grid.n");
    project.refuses("check", &["`n` is swept by two factors"]);
}

#[test]
fn all_first_repeats_start_before_any_second_and_get_no_flag() {
    let project = Project::new("[groups.g]\nrepeat = 2\npass = 'flags'\n[groups.g.experiments]\na.params.x = 1\nb = { sweep.grid.x = [1, 2], label = 'x{x}' }").script("note $EXP_LABEL");
    project.ok("run");
    assert_eq!(
        project.notes(),
        [
            "a/repeat=0",
            "b/x1/repeat=0",
            "b/x2/repeat=0",
            // Each round starts with another contender.
            "b/x1/repeat=1",
            "b/x2/repeat=1",
            "a/repeat=1"
        ]
    );
    assert_eq!(project.args("g/a/repeat=1"), ["--x=1"]);
    assert_eq!(project.record("g/a/repeat=1")["format"], 2);
    project.ok("run --repeat 3").says(&["3 done, 6 skipped"]);

    project
        .declare("[groups.own]\nparams.repeat = 5\npass = 'flags'\n[groups.plain]\npass = 'flags'")
        .ok("run own");
    assert_eq!(project.args("own/default"), ["--repeat=5"]);
    project.refuses("run own --repeat 2", &["a parameter `repeat` of its own"]);
    project.ok("run plain --repeat 2");
    assert!(project.args("plain/default+repeat=1").is_empty());
}

#[test]
fn a_typed_program_can_be_repeated_and_resumed() {
    let project = Project::typed("[groups.main]\nrepeat = 2");
    project.ok("run").says(&["2 done"]);
    assert_eq!(flags(&project, ""), ["", ""]);
    project.ok("resume main/default/repeat=1 --set seed=3");
}

#[test]
fn pass_can_leave_out_parameters_and_spell_false() {
    let declare = |bools: &str| {
        format!(
            "[groups.main]\nparams = {{ file = 'f', off = false, on = true, more = ['-a', 'b c'], none = [] }}\nargs = ['{{more...}}', '{{none...}}', '{{file}}']\npass = {{ except = ['file', 'more'], bools = '{bools}' }}"
        )
    };
    let project = Project::new("");
    for (bools, flags) in [
        ("switch", &["--on"][..]),
        ("value", &["--off=false", "--on=true"]),
        ("no", &["--no-off", "--on"]),
    ] {
        project.declare(&declare(bools)).ok("run --rerun changed");
        assert_eq!(project.args("main/default"), [&["-a", "b c", "f"], flags].concat());
    }
    project.declare(&declare("maybe")).refuses("check", &["\"switch\", \"value\" or \"no\""]);
    project
        .declare(&declare("no").replace("['file',", "['fiel',"))
        .refuses("check", &["did you mean `file`?"]);
    project
        .declare(&declare("no").replace("'{more...}'", "'-x{more...}'"))
        .refuses("check", &["cannot be part of one"]);
}

#[test]
fn each_point_needs_its_own_run() {
    let project = Project::new("[groups.split]\nsweep.grid.seed = [1, 2, 11]\n[groups.fit]\nsweep.grid = { seed = [1, 2], k = [5] }\nneeds = ['split/*seed={seed}']\nargs = ['{needs.split}']")
        .script("[ $EXP_GROUP$EXP_LABEL != splitdefault/seed=2 ] || [ -e $W/fixed ]");
    project.exits(1, "run fit").says(&["2 done, 1 failed, 1 blocked"]);
    assert_eq!(
        project.args("fit/default/k=5,seed=1"),
        [project.path("results/split/default/seed=1").to_string_lossy()]
    );
    project.write("fixed", "").ok("run fit");
    project.ok("run split/default/seed=2 --force");
    assert_eq!(flags(&project, "fit"), ["", "stale"]);
    project.ok("reproduce fit/default/k=5,seed=1 --ignore args.txt");

    project.refuses("check fit --set seed=3", &["no run matches `split/*seed=3`"]);
    project.edit("Cargo.toml", "seed={seed}", "seed={1,2}");
    project.refuses("check", &["`{needs.split}` must be one run, but 2 are needed"]);
}

#[test]
fn a_check_of_each_proof_needs_the_run_on_its_instance() {
    let axis = "sweep.grid.instance = 'files(in/**/*)'";
    let project = with_files(
        &format!(
            "[groups.solve]\n{axis}\n[groups.verify]\n{axis}\nneeds = ['solve/*instance={{instance}}']\nargs = ['{{needs.solve}}']"
        ),
        &["in/a/x[1].cnf", "in/b/x[1].cnf", "in/x1.cnf"],
    );
    project.ok("run verify").says(&["6 done"]);
    has(
        &project.args("verify/default/instance=b/x[1].cnf")[0],
        &["solve/default/instance=b/x[1].cnf"],
    );
}

#[test]
#[ignore = "needs minisat"]
fn the_demos_solver_agrees_with_minisat() {
    let project = crate::scaffolding::demo();
    project.edit(
        "Cargo.toml",
        "python = { command = [\"python3\", \"baseline.py\"] }",
        "minisat = { command = [\"minisat\", \"-verb=0\"] }",
    );
    project
        .ok("run sat '*random/n0*' '*hole06*' --where repeat==0 --timeout 1m -j2")
        .says(&["18 done"]);
    let answers =
        |contender: &str| project.listed("exit_code", &format!("sat '{contender}' --state done"));
    assert_eq!(answers("minisat"), ["20", "10", "10", "20", "10", "10"]);
    assert_eq!(
        [answers("ours/*short"), answers("ours/*frequent")],
        [answers("minisat"), answers("minisat")]
    );
    let shown = project.ok("show sat/minisat/instance=pigeon/hole06.cnf,repeat=0").stdout;
    has(&shown, &["/minisat", "not frozen"]);
    assert!(!shown.contains("rustc"), "{shown}");
}

#[test]
fn a_build_flag_stays_in_a_name_that_is_shortened() {
    let axes = ["a", "b", "c", "d", "e"].map(|key| format!("{} = [1]", key.repeat(40))).join(", ");
    let project = Project::new(&format!("[groups.main]\nsweep.grid = {{ {axes} }}"));
    assert!(project.labels("--profile dev")[0].ends_with("+@profile=dev"));
}

#[test]
fn a_match_that_cannot_be_read_is_named_and_never_dropped() {
    let project = with_files("[groups.g]\nsweep.grid.i = 'files(annex/*.cnf)'", &["annex/a.cnf"]);
    project.sh("cd annex; ln -s ../objects/b b.cnf; ln -s loop loop; ln -s nowhere c.txt; ln -s nowhere .d.cnf");
    assert_eq!(project.labels(""), ["default/i=a.cnf", "default/i=b.cnf"]);
    let named = "annex/b.cnf (a link to ../objects/b, which does not exist)\n";
    project.ok("list").says(&["warning", named]);
    project.refuses("run", &[named, "the input `annex/b.cnf`"]);
    project.ok("run g 'default/i=a.cnf'");
    let fetched = project.write("objects/b", "").ok("run").says(&["1 done, 1 skipped"]);
    assert!(!fetched.stderr.contains("warning"), "{}", fetched.stderr);

    project.sh("cd annex; ln -s e.cnf e.cnf; mkfifo f.cnf");
    project
        .ok("list")
        .says(&["e.cnf (a link that cannot be followed", "f.cnf (not a regular file)"]);
    project.declare("[groups.g]\ninputs = ['annex/*.cnf']").refuses("run", &["annex/e.cnf"]);
    project.write("sets/small/a.cnf", "").sh("ln -s /no/such/disk sets/large");
    project
        .ok("list --sweep '+i=files(sets/*/*.cnf)'")
        .says(&["sets/large (a link to /no/such/disk"]);
}

#[test]
fn a_cache_tag_hides_only_a_target_folder() {
    let project = with_files("[groups.g]\nsweep.grid.i = 'files(**/*.cnf)'", &["data/big/a.cnf"]);
    project.write("data/big/CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55\n");
    project.ok("run");
    project.write("target/b.cnf", "").write("results/c.cnf", "");
    assert_eq!(project.labels(""), ["default/i=data/big/a.cnf"]);
}

#[test]
fn a_list_is_passed_in_the_way_that_the_program_reads_it() {
    let project = Project::new("");
    let declare = |lists: &str, tags: &str| {
        project.declare(&format!(
            "[groups.main]\nparams = {{ none = [], tags = {tags}, z = 1 }}\npass.lists = '{lists}'"
        ))
    };
    for (lists, flags) in [
        ("repeat", &["--tags=a b", "--tags=-1"][..]),
        ("spaced", &["--tags", "a b", "-1"]),
        ("commas", &["--tags=a b,-1"]),
    ] {
        declare(lists, "['a b', -1]").ok("run --rerun changed");
        assert_eq!(project.args("main/default"), [flags, &["--z=1"]].concat());
    }
    declare("commas", "['a,b']").refuses("check", &["`a,b`", "split at its comma"]);
    declare("spaced", "['--z']").refuses("check", &["`--z`", "take for a flag"]);
    declare("space", "[]").refuses("check", &["\"repeat\", \"spaced\" or \"commas\""]);
}
