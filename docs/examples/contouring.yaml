# A car follows a path as fast as it can. The path is two tables, which a program may replace between samples.
name: contouring
model:
  states: { p: 2, heading: 1, speed: 1, progress: 1 }
  inputs: { throttle: 1, steer: 1, pace: 1 }
  angles: [heading]
  units: { p: m, progress: m, speed: m/s, pace: m/s, heading: rad, steer: rad }
  parameters: { wheelbase: 2.5, halfWidth: 1, length: 60 }
  tables: # By the distance along the path.
    pathX: { x: [0, 10, 20, 30, 40, 50, 60], y: [0, 10, 19, 26, 35, 45, 54], interpolation: smooth, maxPoints: 1000 }
    pathY: { x: [0, 10, 20, 30, 40, 50, 60], y: [0, 0, 4, 11, 15, 14, 10], interpolation: smooth, maxPoints: 1000 }
  definitions:
    chord: [pathX(progress + 2) - pathX(progress - 2), pathY(progress + 2) - pathY(progress - 2)]
    tangent: chord / norm(chord)
    miss: p - [pathX(progress), pathY(progress)]
    lag: dot(tangent, miss)
    contour: cross(tangent, miss)
  derivatives:
    p: speed * [cos(heading), sin(heading)]
    heading: speed * tan(steer) / wheelbase
    speed: throttle
    progress: pace
controller:
  sampleTime: 0.1
  horizon: 30
  cost:
    stage:
      - { track: contour, weight: 2 }
      - { track: lag, weight: 20 }
      - { minimize: -0.3 * progress }
      - { track: [throttle, delta(steer), delta(pace)], weight: [0.1, 200, 0.1] }
  constraints:
    - -halfWidth <= contour <= halfWidth
    - progress <= length
    - -4 <= throttle <= 3
    - -0.5 <= steer <= 0.5
    - 0 <= pace <= 12
    - { name: grip, expr: -5 <= speed^2 * tan(steer) / wheelbase <= 5 }
simulation:
  initialState: { p: [0, 0], heading: 0, speed: 0, progress: 0 }
  steps: 100
