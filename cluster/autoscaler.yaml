# A cluster on AWS, for Ray's cluster launcher. From the repository's root:
#   python -m build --wheel
#   ray get-auth-token --generate
#   export RAY_AUTH_MODE=token
#   ray up cluster/autoscaler.yaml
#   ray dashboard cluster/autoscaler.yaml    (keeps a tunnel to the job server open)
#   distplan submit experiments/grond2014.toml --address http://127.0.0.1:8265
#   ray down cluster/autoscaler.yaml
cluster_name: distplan
max_workers: 4
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # The head is left to the driver.
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.large
      ImageId: &ubuntu resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
  worker:
    # distplan asks for workers as it has work for them. --max-cpus caps that.
    min_workers: 0
    max_workers: 4
    resources: {}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: *ubuntu
      # The islands of a reclaimed node go on elsewhere.
      InstanceMarketOptions: {MarketType: spot}

file_mounts:
  ~/dist: dist
  ~/.ray/auth_token: ~/.ray/auth_token

setup_commands:
  - sudo apt-get update && sudo apt-get install --yes python3-venv
  - python3 -m venv ~/venv && ~/venv/bin/pip install ~/dist/distplan-*.whl boto3
  - grep -q venv/bin/activate ~/.bashrc || echo 'source ~/venv/bin/activate' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

# `ray up` runs these again on nodes that are up, where the earlier Ray must end first.
head_start_ray_commands:
  - ray stop
  - ulimit -n 65536; RAY_AUTH_MODE=token ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; RAY_AUTH_MODE=token ray start --address=$RAY_HEAD_IP:6379
