# One solve on Kubernetes, with KubeRay 1.6 or later:  kubectl apply -f cluster/rayjob.yaml
# Set the image to where you pushed cluster/Dockerfile's, and the claim to a volume that holds case.json.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distsched
spec:
  # The driver runs on the head, and finds the cluster through RAY_ADDRESS.
  entrypoint: distsched solve /data/case.json --out /data/result --workers 16
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 300
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # the head's cores are for the driver
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: distsched:0.1.0
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim:
                claimName: distsched-data
    workerGroupSpecs:
      - groupName: workers
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: distsched:0.1.0
                resources:
                  requests: {cpu: "8", memory: 8Gi}
                  limits: {cpu: "8", memory: 8Gi}
