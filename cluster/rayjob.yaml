# An experiment as a KubeRay job. It needs KubeRay 1.6 or later, the image of the Dockerfile where
# the nodes can pull it, a volume claim named distplan-results, and a token:
#   kubectl create secret generic distplan-token --from-literal=auth_token="$(openssl rand -hex 32)"
#   kubectl apply -f cluster/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distplan
spec:
  entrypoint: distplan run experiments/grond2014.toml --address auto --out /results/grond2014
  # A new attempt resumes from the volume.
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: &image distplan:0.1.0
  rayClusterSpec:
    rayVersion: "2.61.0"
    # The operator gives this token to every container, and polls the job with it.
    authOptions: {mode: token, secretName: distplan-token}
    enableInTreeAutoscaling: true
    headGroupSpec:
      # The head is left to the driver.
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: {fsGroup: 1000}
          containers:
            - name: head
              image: *image
              resources:
                limits: {cpu: 2, memory: 8Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: distplan-results}
    workerGroupSpecs:
      - groupName: islands
        # distplan asks for workers as it has work for them. --max-cpus caps that.
        replicas: 0
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  limits: {cpu: 8, memory: 8Gi}
