import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
TEXT = (ROOT / "ray_cluster.yaml").read_text()

# In its own process, because nothing may import Ray before a session has set it up.
PREPARE = """
import sys, yaml
from ray.autoscaler._private.util import prepare_config, validate_config
config = prepare_config(yaml.safe_load(sys.stdin))
validate_config(config)
yaml.safe_dump(config, sys.stdout)
"""


def prepare(text):
    return subprocess.run([sys.executable, "-c", PREPARE], input=text, capture_output=True, text=True, timeout=120)


@pytest.fixture(scope="module")
def config():
    """With Ray's defaults filled in, as `ray up` sees it."""
    done = prepare(TEXT)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)


def test_the_schema_check_can_fail():
    assert "max_wrokers" in prepare(TEXT + "max_wrokers: 1\n").stderr


def test_the_head_is_on_demand_and_spot_workers_start_from_zero(config):
    kinds = config["available_node_types"]
    assert "InstanceMarketOptions" not in kinds[config["head_node_type"]]["node_config"]
    assert kinds["spot"]["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert kinds["spot"]["min_workers"] == 0
    assert config["provider"]["cache_stopped_nodes"] is False


@pytest.mark.parametrize("node", ["head", "worker"])
def test_every_node_gets_this_build_and_the_pinned_ray(config, node):
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (pin,) = [line for line in dependencies if line.startswith("ray[")]
    commands = "\n".join(config[f"{node}_setup_commands"])
    assert f"~/dist/pdstsp_cluster-*.whl '{pin}'" in commands
    assert "ray-wheels" not in commands


def test_a_worker_node_compiles_once_it_has_this_build_and_before_it_joins(config):
    assert config["worker_setup_commands"][-1] == "~/venv/bin/pdstsp-cluster compile"


def test_authentication_is_on_and_the_dashboard_is_private(config):
    assert config["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert "0.0.0.0" not in yaml.safe_dump(config)


def test_the_narrower_profile_goes_to_the_head_alone():
    kinds = yaml.safe_load(prepare(TEXT.replace("# IamInstanceProfile", "IamInstanceProfile")).stdout)
    profiles = {name: k["node_config"].get("IamInstanceProfile") for name, k in kinds["available_node_types"].items()}
    assert profiles == {"head": {"Name": "pdstsp-head"}, "spot": None}


def test_the_manual_names_this_cluster_and_the_pinned_ray(config):
    manual = (ROOT / "docs/clusters.md").read_text()
    assert f'"aws:ResourceTag/ray-cluster-name": "{config["cluster_name"]}"' in manual
    version = yaml.safe_load(manual.partition("```yaml")[2].partition("```")[0])["rayVersion"]
    assert f'"ray[default]=={version}"' in (ROOT / "pyproject.toml").read_text()
