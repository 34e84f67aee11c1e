# A pod to copy the results from, once the RayJob's own pods are gone:
#   kubectl apply -f docker/reader.yaml && kubectl wait --for=condition=Ready pod/mdp-runner-reader
#   kubectl cp mdp-runner-reader:/outputs outputs && kubectl delete -f docker/reader.yaml
apiVersion: v1
kind: Pod
metadata:
  name: mdp-runner-reader
spec:
  restartPolicy: Never
  securityContext: {runAsNonRoot: true, runAsUser: 1000}
  containers:
    - name: reader
      image: mdp-runner:2.3.0
      args: [sleep, "3600"]
      volumeMounts:
        - {name: outputs, mountPath: /outputs, readOnly: true}
  volumes:
    - name: outputs
      persistentVolumeClaim: {claimName: mdp-runner-outputs}
