# Four buses spread over two pods. See docs/docker.md.
#
# Modbus has no authentication, so nothing here is published outside the cluster.

apiVersion: v1
kind: ConfigMap
metadata:
  name: metersim
data:
  site.toml: |
    [[bus]]
    name = "intake"
    tcp = "0.0.0.0:5020"
    meter = [{ name = "grid", profile = "hiq-pm3", load.sum = ["offices", "plant", "roof"] }]

    [[bus]]
    name = "offices"
    tcp = "0.0.0.0:5021"
    meter = [{ name = "offices", profile = "hiq-pm3", load = "office" }]

    [[bus]]
    name = "plant"
    tcp = "0.0.0.0:5022"
    meter = [
      { name = "plant", profile = "hiq-pm3", load = "factory" },
      { name = "roof", profile = "hiq-pm3", load = "solar" },
    ]

    [[bus]]
    name = "flats"
    tcp = "0.0.0.0:5023"
    meter = [{ name = "flat", profile = "eastron-sdm120", load = "household", count = 100 }]
---
# Headless, so that each pod has a name of its own, such as metersim-2.metersim.
apiVersion: v1
kind: Service
metadata:
  name: metersim
spec:
  clusterIP: None
  selector:
    app: metersim
  ports:
    - { name: http, port: 8080 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: metersim
spec:
  serviceName: metersim
  # The N of --shard, below.
  replicas: 2
  # Shards count from 1.
  ordinals:
    start: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app: metersim
  template:
    metadata:
      labels:
        app: metersim
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: metersim
          # Not published: build it, and push it to your own registry.
          image: metersim
          imagePullPolicy: IfNotPresent
          args:
            - serve
            - /site/site.toml
            - --shard=$(SHARD)/2
            - --http=0.0.0.0:8080
            - --state=/state
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            # Without this Secret, each pod makes a token and logs it.
            - name: METERSIM_TOKEN
              valueFrom:
                secretKeyRef: { name: metersim, key: token, optional: true }
          readinessProbe:
            exec:
              command: [/metersim, health]
          resources:
            requests: { cpu: 100m, memory: 32Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: site, mountPath: /site, readOnly: true }
            - { name: state, mountPath: /state }
      volumes:
        - name: site
          configMap:
            name: metersim
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 100Mi
