# Where the RayJob's results stay. It has a file of its own, so that deleting the job keeps it.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: mdp-runner-outputs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
