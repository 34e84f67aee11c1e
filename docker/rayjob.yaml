# For KubeRay 1.5.1 or later. Push the image where the cluster can pull it, name it below, then:
#   kubectl apply -f docker/volume.yaml -f docker/rayjob.yaml
# The operator starts Ray itself, with its API server on, and makes the token. The driver runs on
# the head, and writes to the volume; docker/reader.yaml fetches the results from there.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: mdp-runner
spec:
  entrypoint: python -m runner +sweep=ctp20 episodes=1000 ray.address=auto out=/outputs/ctp20
  backoffLimit: 3 # a retry continues the sweep
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: {mode: token}
    headGroupSpec:
      rayStartParams: {num-cpus: "0", disable-usage-stats: "true"}
      template:
        spec:
          securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
          containers:
            - name: head
              image: &image mdp-runner:2.3.0
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {memory: 4Gi}
              volumeMounts:
                - {name: outputs, mountPath: /outputs}
          volumes:
            - name: outputs
              persistentVolumeClaim: {claimName: mdp-runner-outputs}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            securityContext: {runAsNonRoot: true, runAsUser: 1000}
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "4", memory: 4Gi}
                  limits: {cpu: "4", memory: 4Gi}
