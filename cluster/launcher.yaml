# A cluster of machines that you can reach by SSH, for Ray's cluster launcher. Set the addresses and the user.
# From the top of the repository:
#   ray get-auth-token --generate
#   pip wheel --no-deps --wheel-dir dist .
#   ray up cluster/launcher.yaml
#   ray rsync-up cluster/launcher.yaml case.json case.json
#   ray exec cluster/launcher.yaml 'distsched solve case.json --out result --address auto'
#   ray down cluster/launcher.yaml
cluster_name: distsched
auth_mode: token

provider:
  type: local
  head_ip: head.example.org
  worker_ips: [worker1.example.org, worker2.example.org]

auth:
  ssh_user: distsched

file_mounts:
  ~/distsched-wheel: ./dist

setup_commands:
  - python3 -m venv ~/distsched-env
  - ~/distsched-env/bin/pip install "ray[default]==2.61.0" ~/distsched-wheel/distsched-*.whl
  # Again, for a wheel that was rebuilt without a new version number.
  - ~/distsched-env/bin/pip install --force-reinstall --no-deps ~/distsched-wheel/distsched-*.whl
  - grep -q distsched-env ~/.bashrc || echo 'export PATH=~/distsched-env/bin:$PATH' >> ~/.bashrc

# `ray stop` ends every Ray process on the machine: these machines are the cluster's alone.
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
