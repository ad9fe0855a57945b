# A Ray cluster on AWS: an on-demand head that coordinates, and spot workers that come and go with the work.
# docs/clusters.md walks through it. Before `ray up`, build the wheel and fill in ImageId.
cluster_name: pdstsp
max_workers: 8
upscaling_speed: 4.0
idle_timeout_minutes: 2
auth_mode: token # `ray up` copies your ~/.ray/auth_token to the head, and the head to each worker

provider:
  type: aws
  region: us-east-1
  cache_stopped_nodes: false # terminate: a stopped node still bills for its disk

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 } # no solving here: the coordinator stays quick, and all timings come from one kind of machine
    node_config:
      InstanceType: m7a.xlarge
      ImageId: &image ami-FILL-IN # Ubuntu 24.04 for x86-64, in your region
      # IamInstanceProfile: { Name: pdstsp-head }  # without one, `ray up` makes a role with full EC2 and S3 access
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 50, VolumeType: gp3 }
  spot:
    min_workers: 0
    max_workers: 8 # each takes 16 vCPUs of your spot quota, which is 5 until you have it raised
    resources: { CPU: 16 }
    node_config:
      InstanceType: c7a.4xlarge # 16 whole cores, 2 GB each
      ImageId: *image
      BlockDeviceMappings: *disk
      InstanceMarketOptions: { MarketType: spot }

file_mounts:
  ~/dist: ./dist # from `python -m pip wheel --no-deps --wheel-dir dist .`
  # ~/gurobi.lic: ~/gurobi.lic  # a WLS or token-server licence; without one, models too big for the free one go to SCIP

setup_commands:
  - cloud-init status --wait || true
  - sudo apt-get update -qq && sudo apt-get -o DPkg::Lock::Timeout=300 install -qq python3-venv
  - python3 -m venv ~/venv
  - grep -q venv/bin ~/.bashrc || echo 'export PATH=~/venv/bin:$PATH RAY_USAGE_STATS_ENABLED=0' >>~/.bashrc
  - ~/venv/bin/pip install --quiet ~/dist/pdstsp_cluster-*.whl 'ray[default]==2.61.0'
  - ~/venv/bin/pip install --quiet --force-reinstall --no-deps ~/dist/pdstsp_cluster-*.whl # a new build, same version
head_setup_commands:
  - ~/venv/bin/pip install --quiet boto3
worker_setup_commands:
  - ~/venv/bin/pdstsp-cluster compile # the head solves nothing

# The dashboard listens on the head's loopback only; `ray dashboard ray_cluster.yaml` reaches it through SSH.
# `ray up` would choose version 2 of the autoscaler, which does not pass on why the cloud refused a machine.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --num-cpus=0
    --dashboard-host=127.0.0.1 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --object-store-memory=2000000000
