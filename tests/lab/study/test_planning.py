import itertools
import re

import pytest

from bac.errors import InputError
from bac.io.reading import examples, read
from bac.io.writing import write
from bac.lab.report.results import load_study
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from bac.lab.study.sources import bundled_studies
from bac.lab.study.store import Store
from support import ROOT, shared

BASE = 'instances = "small"\ntime_limit = 30\n'


def planned(lab, text):
    return plan(read_study(lab.write("study.toml", text)))


def test_dry_run_lists_the_grid_and_writes_nothing(lab):
    grid = 'gamma = [0.1, 0.4]\nformulation = ["iebf", "rebf"]\ncuts = ["none", "default"]\n'
    lab.write("study.toml", BASE + grid + "seeds = [0, 1, 2]")
    code, text = lab.run("--dry-run", "--jobs", 2)
    assert code == 0
    assert "small, gamma 0.4 | rebf [default] | seed 2" in text
    assert len(set(text.splitlines())) == 30 + 1  # with a control arm for REBF's default
    assert "0:30:00 on one core, or 0:15:30 on 2" in text  # with the roots for the cut bounds
    assert not lab.out.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "sedes = [1]", "unknown key 'sedes'; did you mean 'seeds'?"),
        (BASE + "[[block]]\n[[block.arm]]\ncut = 'a'", "block 1: arm 1: unknown key 'cut'"),
        (BASE + "formulation = 'iebff'", "did you mean 'iebf'?"),
        (BASE + "cuts = 'defualt'", "did you mean 'default'?"),
        (BASE + "plugins = 'witness.py'\nset.witness.tga = 1", "did you mean 'tag'?"),
        (BASE + "set.'engine.fixng' = true", "did you mean 'fixing'?"),
        (BASE + "baseline = 'atuo'", "did you mean 'auto'?"),
        (BASE + "columns = ['secnds']", "did you mean 'seconds'?"),
        (BASE + "plugins = 'absent.py'", "absent.py: cannot read"),
        (BASE + "plugins = 'witness.py'\nplugin_data = '*.npy'", "no file beside a plugin"),
        (BASE + "gamma = 7", "from 0 to 1"),
        (BASE + "seeds = [1, 1]", "'seeds': 1 is listed twice"),
        (BASE + "seeds = []", "the list is empty"),
        (BASE + "max_visits = 'inf'", 'a number or "unlimited"'),
        (BASE + "arm = [{ plain = false }, {}]", "two arms are called 'auto'"),
        (BASE + "[block]", "[[double brackets]]"),
        (BASE + "format = 2\nnovelty = 1", "needs a newer version"),
        (BASE + "gamma = [", "is not valid TOML"),
        (BASE + f"seeds = {'[' * 100_000}{']' * 100_000}", "nest"),
        (BASE + f"seeds = {list(range(5001))}", "more than the limit of 5,000 values"),
        (BASE + f"set.'fork.max_length' = {list(range(1001))}", "1,001 arms in a block are over"),
        (BASE + f"seeds = {list(range(3000))}\nwiden = {list(range(3000))}", "9,000,000 runs"),
        (BASE + f"seeds = {list(range(5000))}\n" + "[[block]]\n" * 21, "105,000 runs"),
        ("instances = 'small'", "'time_limit' is missing"),
        ("instances = 'smal'\ntime_limit = 1", "did you mean 'small'?"),
        ("instances = 'data/*.txt'\ntime_limit = 1", "--data"),
        ("instances = 'type-a/*.txt'\ntime_limit = 1", "`bac data DIR` fetches"),
    ],
    ids=lambda text: text[-40:],
)
def test_mistakes_are_named_before_anything_runs(lab, text, message):
    lab.write("study.toml", text)
    code, output = lab.run()
    assert (code, lab.out.exists()) == (2, False)
    assert "study.toml: " in output
    assert message in output


def test_the_files_of_a_pattern_count_before_any_is_read(lab):
    for number in range(21):
        lab.write(f"{number}.txt", "no instance")
    with pytest.raises(InputError, match="105,000 runs in a study are over the limit of 100,000"):
        planned(lab, f"instances = '*.txt'\ntime_limit = 1\nseeds = {list(range(5000))}")
    with pytest.raises(InputError, match="5,000 values"):
        read_study({"instances": "small", "time_limit": 1, "seeds": itertools.count()})


def test_a_label_names_the_cap_that_is_in_force(lab):
    write(read("small", max_visits=2), lab.folder / "capped.json")
    (run,) = planned(
        lab, "instances = 'capped.json'\ntime_limit = 1\nmax_visits = 'unlimited'"
    ).runs
    assert run.case_label == "small, 2 visits"


def test_options_of_solve_replace_the_files_values(lab):
    lab.write("study.toml", BASE + "gamma = [0.1, 0.4]\narm = [{ formulation = 'iebf' }]")
    options = ["--gamma", 0.2, "--formulation", "rebf", "--cuts", "witness", "--seed", 5]
    _, text = lab.run("--dry-run", "--plugin", lab.folder / "witness.py", *options)
    assert text.splitlines()[:-1] == ["small, gamma 0.2 | rebf [witness] | seed 5"]


def test_the_strategy_is_one_for_all_arms_unless_it_is_an_axis(lab):
    def strategies(text, **overrides):
        runs = plan(read_study(lab.write("study.toml", BASE + text), overrides)).runs
        assert all(
            r.setup.description["plain"] == (r.settings["strategy"] == "plain") for r in runs
        )
        return [run.settings["strategy"] for run in runs]

    with_control = "formulation = 'rebf'\ncuts = ['none', 'fork']\nstrategy = 'textbook'"
    assert strategies(with_control) == ["textbook"] * 3
    assert strategies("strategy = ['tuned', 'plain']") == ["tuned", "plain"]
    mixed = "strategy = 'textbook'\narm = [{ name = 'a' }, { name = 'b', plain = true }]"
    assert strategies(mixed) == ["textbook", "plain"]
    assert strategies(mixed, strategy="tuned") == ["tuned"]
    assert strategies(mixed, plain=True) == ["plain"]


def test_a_node_limit_and_the_strategy_reach_the_run_and_its_tables(lab):
    arm = "formulation = 'iebf'\ncuts = 'none'\nstrategy = 'textbook'\nnode_limit = 1"
    lab.write("study.toml", f"instances = 'village'\ngamma = 0.1\ntime_limit = 60\n{arm}")
    code, text = lab.run()
    (run,) = load_study(lab.out).itertuples()
    assert code == 0 and "textbook" in text
    assert (run.strategy, run.plain, run.choices["name"]) == ("textbook", False, "textbook")
    assert (run.node_limit, run.nodes, run.stopped, run.solved) == (1, 1, "node limit", False)
    assert run.cut_short and run.counted_seconds == run.cpu_seconds < 60
    assert lab.waiting() == [] and len(lab.waiting("--node-limit", 2)) == 1


def test_blocks_share_equal_runs(lab):
    blocks = "[[block]]\nformulation = ['iebf', 'rebf']\n[[block]]\nformulation = 'rebf'"
    schedule = planned(lab, BASE + blocks)
    assert (len(schedule.runs), [len(b["runs"]) for b in schedule.index["blocks"]]) == (2, [2, 1])


def test_a_users_separator_runs_only_where_named_and_a_lazy_constraint_everywhere(lab):
    lab.write("rule.py", "import bac\n@bac.lazy(needs=['direct'])\ndef rule(point): pass")
    text = "plugins = ['witness.py', 'rule.py']\ncuts = ['default', 'all', 'witness']"
    held = [set(run.setup.description["families"]) for run in planned(lab, BASE + text).runs]
    assert [names & {"witness", "rule"} for names in held] == [{"rule"}] * 2 + [{"witness", "rule"}]


def test_a_fair_block_shares_a_start_and_gains_a_control_arm(lab):
    lab.write("timed.py", "import bac\n@bac.separator(needs=['arc'])\ndef timed(point): pass")
    text = BASE + "plugins = 'timed.py'\nformulation = 'rebf'\ncuts = ['none', 'timed']\n"
    bare, cut, control = planned(lab, text).runs
    assert bare.key == planned(lab, text.replace(", 'timed'", "")).runs[0].key
    assert control.setup.arm.name == "rebf [none] + linking variables"
    assert [run.setup.description["extras"] for run in (cut, control)] == ["linking variables"] * 2
    assert bare.setup.description["extras"] == ""
    assert bare.start.key == cut.start.key == control.start.key
    bare, _ = planned(lab, text + "fair = false").runs
    assert (bare.start, list(bare.settings["views"])) == (None, [])


def test_ablation_has_each_family_alone_and_left_out(lab):
    rows = "".join(f"@bac.rows()\ndef {name}(point): pass\n" for name in "abc")
    lab.write("three.py", "import bac\n" + rows)
    text = "plugins = 'three.py'\nformulation = 'iebf'\ncuts = 'a,b,c'\nablate = true"
    held = ["".join(run.setup.description["families"]) for run in planned(lab, BASE + text).runs]
    assert held == ["", "a", "b", "c", "abc", "bc", "ac", "ab"]


def test_files_of_one_name_stay_apart(lab):
    for folder, example in ("one", "small"), ("two", "town"):
        (lab.folder / folder).mkdir()
        lab.write(f"{folder}/day.txt", examples()[example].read_text())
    runs = planned(lab, "instances = ['*/day.txt', 'one/*']\ntime_limit = 1").runs
    assert len({run.label for run in runs}) == len(runs) == 2


def test_a_second_start_on_a_folder_is_refused(lab):
    lab.write("study.toml", BASE)
    with Store(lab.out).locked():
        code, text = lab.run()
    assert code == 2
    assert "another study is running" in text
    assert not (lab.out / "study.json").exists()


def test_the_manuals_study_files_are_valid_and_it_lists_the_bundled_ones(lab):
    page = (ROOT / "docs/how-to/studies.md").read_text("utf-8")
    lab.write("my_cuts.py", "import bac\n@bac.separator(needs=['direct'])\ndef two_cycles(p): pass")
    first, second = (planned(lab, text) for text in re.findall(r"```toml\n(.*?)```", page, re.S))
    assert (len(first.runs), len(second.index["blocks"])) == (96, 2)
    listed = (ROOT / "docs/reference/bundled-studies.md").read_text("utf-8")
    assert [name for name in bundled_studies() if f"`{name}`" not in listed] == []


@pytest.mark.parametrize("name", bundled_studies())
def test_bundled_studies_can_run(name):
    data = None if name in ("rebf-vs-iebf", "test-bed", "charging") else shared("benchmarks")
    sizes = {"optima-all": 168, "paper-continuous": 378, "paper-rounded": 504, "paper-sizes": 84}
    runs = plan(read_study(bundled_studies()[name]), data).runs
    assert len(runs) == sizes[name] if name in sizes else runs
