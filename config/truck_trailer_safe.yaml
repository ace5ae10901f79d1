# truck_trailer_lq.yaml with a proved way to rest: from the first tick that has one, safe for ever.
version: 1
name: truck_trailer_safe
dt: 0.1
states: [hitch_angle, trailer_angle, rear_position]
inputs: [steering]

model:
  A:
    0:
      - [1.0509, 0, 0]
      - [-0.0509, 1, 0]
      - [0.065953675, -0.5183, 1]
    3:
      - [0.0218, 0, 0]
      - [-0.0218, 0, 0]
      - [0.02824735, 0, 0]
  B:
    0: [[-0.1429], [0], [0]]

uncertainty:
  vertices:
    - dA:
        0: [[0, 0, 0], [0, 0, 0], [-0.015053675, 0.1183, 0]]
        3: [[0, 0, 0], [0, 0, 0], [-0.00644735, 0, 0]]
    - dA:
        0: [[0, 0, 0], [0, 0, 0], [0.015053675, -0.1183, 0]]
        3: [[0, 0, 0], [0, 0, 0], [0.00644735, 0, 0]]
  disturbance: 0.05

constraints:
  state:
    lower: [-2.0943951024, -6.2831853072, -15]
    upper: [2.0943951024, 6.2831853072, 15]
  input:
    lower: [-3.1415926536]
    upper: [3.1415926536]
  terminal: invariant

cost:
  Q: 1
  R: 0.01
  terminal: lq

horizon: 6
filter: diagonal

initial:
  state: [1.5707963268, 2.3561944902, -5]
