# kubectl apply -f rayjob.yaml, with KubeRay 1.6 or newer
# The image needs islands, your simulator and ray[default], through which the job is submitted.
# The volume holds run.toml and the results, so that they outlive the pods; only the head mounts it.
# A new job, or a retry on a new cluster, goes on where the last one stopped.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: islands
spec:
  entrypoint: islands run /data/run.toml --address auto --out /data/runs/cluster --resume
  shutdownAfterJobFinishes: true
  backoffLimit: 2
  rayClusterSpec:
    rayVersion: "2.61.0" # that of the image
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # for the driver, the islands and the archive alone
      template:
        spec:
          securityContext: { fsGroup: 100 } # the group of Ray's images, so that it may write to /data
          containers:
            - name: head
              image: your-image-with-islands
              resources:
                limits: { cpu: "2", memory: 8Gi }
              volumeMounts:
                - { name: data, mountPath: /data }
          volumes:
            - name: data
              persistentVolumeClaim: { claimName: islands-data }
    workerGroupSpecs:
      - groupName: evaluators
        replicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: your-image-with-islands
                resources:
                  limits: { cpu: "8", memory: 16Gi }
