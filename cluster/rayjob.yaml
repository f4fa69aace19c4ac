# An experiment as a KubeRay job. It needs the image of the Dockerfile, a volume claim named
# distplan-results, and a token:
#   kubectl create secret generic distplan-token --from-literal=token="$(openssl rand -hex 32)"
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
          env: &authentication
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef: {name: distplan-token, key: token}
  rayClusterSpec:
    rayVersion: "2.61.0"
    headGroupSpec:
      # The head is left to the driver.
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          securityContext: {fsGroup: 1000}
          containers:
            - name: head
              image: *image
              env: *authentication
              resources:
                limits: {cpu: 2, memory: 8Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: distplan-results}
    workerGroupSpecs:
      - groupName: islands
        replicas: 4
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                env: *authentication
                resources:
                  limits: {cpu: 8, memory: 8Gi}
