/** What `init` writes. */
export const STARTER = `# yaml-language-server: $schema=./node_modules/anytime-mpc/dist/scenario.schema.json
#
# A heated tank, to replace with your own plant. Then:
#   npx anytime-mpc check plant.yaml
#   npx anytime-mpc run plant.yaml --report report.html
#   npx anytime-mpc play plant.yaml
version: 1
name: heated tank

model:
  states: [wall, water]   # temperatures, in degrees Celsius
  inputs: [power]         # kW
  timeUnit: s             # of t and sampleTime: ms, s, min or h
  parameters: { ambient: 20, loss: 0.05 }
  definitions:            # each may use the ones before it
    transfer: 0.4 * (wall - water)
  derivatives:            # each state's rate of change
    wall: (power - transfer) / 1.5
    water: (transfer - loss * (water - ambient)) / 8
  # tables:               # curves and time series, used as demand(t)
  #   demand: { file: demand.csv, x: time, y: flow }

controller:
  sampleTime: 1
  horizon: 30             # intervals to look ahead: enough to see the plant respond
  cost:
    stage:                # weight * (track - target)^2, at every node
      - { track: water, target: 60, weight: 1 }
      - { track: delta(power), weight: 0.5 }
  constraints:
    - 0 <= power <= 15
    - { expr: wall <= 75, name: scorching }
  # deadlineMs: 200       # when the command must be out: one sample time by default

# Without an estimator, every state is measured exactly.
# estimator:
#   method: ekf
#   measurements: { water: 0.1 }              # the noise's standard deviation
#   processNoise: { wall: 0.01, loss: 0.001 } # a parameter named here is estimated

simulation:
  initialState: { wall: 20, water: 20 }
  steps: 80
  # parameters: { loss: 0.06 }                # where the true plant differs from the model
  # faults: [{ kind: stall, at: 10, ms: 2500 }]
`;
