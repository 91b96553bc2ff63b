import pickle
import subprocess
import sys
from importlib.resources import files

import pytest

from plantmodels import ParameterError, load_plant, plant_names
from tests.plantmodels.custom.examples import plant_file


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a distribution with these entry points, as an installer would."""

    def lay_out(*entries):
        folder = tmp_path / "acme-1.0.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text("\n".join(["[plantwin.plants]", *entries]))
        monkeypatch.syspath_prepend(tmp_path)

    yield lay_out
    sys.modules.pop("acme_plant", None)


def test_each_name_loads_the_plant_of_that_name():
    assert [load_plant(name).name for name in plant_names()] == plant_names()
    assert plant_names()[0] == "kiln"


@pytest.mark.parametrize("name", plant_names())
def test_every_built_in_plant_has_the_common_files(name):
    folder = files(f"plantmodels.{name.replace('-', '_')}")
    modules = {file.name.removesuffix(".py") for file in folder.iterdir()}
    assert {"plant", "parameters", "signals", "full", "reduced", "checks"} <= modules


def test_listing_the_plants_loads_no_solver():
    code = (
        "import sys; from plantmodels import *; list(map(load_plant, plant_names())); "
        "print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_parameters_change_a_copy_and_not_the_catalogue():
    assert load_plant("rf-well", length_m=80.0).parameters.length_m == 80.0
    assert load_plant("rf-well").parameters.length_m != 80.0


@pytest.mark.parametrize(
    ("name", "message"), [("klin", "did you mean 'kiln'"), ("linear", "plantwin init linear")]
)
def test_a_name_that_is_no_plant_gets_a_remedy(name, message):
    with pytest.raises(ParameterError, match=message):
        load_plant(name)


def test_an_entry_point_may_name_a_module_of_equations(tmp_path, install):
    plant_file(tmp_path, name="acme_plant.py")
    install("mixer = acme_plant")
    assert plant_names()[-1] == "mixer"
    model = pickle.loads(pickle.dumps(load_plant("mixer", initial_a=2.0).full()))
    assert (model.plant.name, model.initial_state()[0]) == ("mixer", 2.0)


@pytest.mark.parametrize("value", ["plantmodels.rf_well:PLANT", "plantmodels.rf_well"])
def test_an_entry_point_may_name_a_plant(install, value):
    install(f"second-well = {value}")
    assert load_plant("second-well").inputs == load_plant("rf-well").inputs


def test_an_entry_point_cannot_replace_a_built_in_plant(install):
    install("kiln = plantmodels.rf_well")
    assert (plant_names().count("kiln"), load_plant("kiln").name) == (1, "kiln")


@pytest.mark.parametrize(
    ("value", "text", "message"),
    [
        ("acme_absent", "", "mixer = acme_absent raised ModuleNotFoundError"),
        ("acme_plant", "1 / 0\n", r"ZeroDivisionError.* in .*acme_plant\.py, line 8"),
        ("acme_plant:STATES", "", "must name a module or an instance of Plant"),
        (
            "acme_plant",
            "def outputs(x, u, p):\n    return [math.nan]\n",
            r"acme_plant\.py, line 9: .* nan for 'a'",
        ),
    ],
)
def test_a_faulty_entry_point_is_named(tmp_path, install, value, text, message):
    plant_file(tmp_path, text, name="acme_plant.py")
    install(f"mixer = {value}")
    with pytest.raises(ParameterError, match=message):
        load_plant("mixer")


def test_importing_the_bridge_loads_nothing_heavy():
    code = "import sys, plantmodels.bridge; print({'control', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
