# Times in hours to nine digits, as a spreadsheet saves them. Node 2 misses its slot by rounding.
version: 1
name: five minutes
model:
  timeUnit: h
  states: [stock]
  inputs: [sell]
  tables:
    price:
      { x: [0, 0.083333333, 0.166666667, 0.25, 0.333333333, 0.416666667], y: [1, 1, 9, 1, 1, 1], interpolation: hold }
  next: { stock: stock - sell }
controller:
  sampleTime: 0.08333333333333333
  horizon: 5
  cost: { stage: [{ minimize: -price(t)*sell }] }
  constraints: [0 <= sell <= 1, stock >= 0]
simulation: { initialState: { stock: 1 }, steps: 5 }
