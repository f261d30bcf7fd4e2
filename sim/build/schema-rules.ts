/** Rules that the product checks as it reads a scenario, restated for the JSON Schema. */

const object = (properties: object, rest: object = {}): object => ({ type: 'object', properties, ...rest });
const has = (...keys: string[]): object =>
  object(Object.fromEntries(keys.map((key) => [key, true])), { required: keys });
const is = (key: string, value: unknown): object => object({ [key]: { const: value } }, { required: [key] });
const without = (...keys: string[]): object => object(Object.fromEntries(keys.map((key) => [key, false])));
const eachItem = (items: object): object => ({ type: 'array', items });

/** Letters beyond ASCII are left to the product, since not every validator knows Unicode's classes. */
const name = {
  type: 'string',
  pattern: '^[A-Za-z_\\u0080-\\uffff][\\w\\u0080-\\uffff]*$',
  not: { enum: ['t', 'pi', '__proto__'] },
};
const names = { ...eachItem(name), uniqueItems: true };
const byName = { type: 'object', propertyNames: name };
const namesOrSizes = { anyOf: [names, { ...byName, minProperties: 1 }] };
const matrix = { ...eachItem({ ...eachItem({ type: 'number' }), minItems: 1 }), minItems: 1 };
const comparison = { type: 'string', pattern: '<=|>=|==|≤|≥' };

const model = object(
  {
    states: namesOrSizes,
    inputs: namesOrSizes,
    parameters: byName,
    outputs: names,
    definitions: byName,
    algebraic: byName,
    transfer: { ...byName, minProperties: 1 },
    linear: object({ A: matrix, B: matrix, C: matrix, D: matrix }, { required: ['A', 'B'] }),
  },
  {
    oneOf: [has('derivatives'), has('next'), has('linear'), has('transfer')],
    if: has('transfer'),
    then: object({ states: { type: 'array', maxItems: 0 } }),
    else: object({ states: { anyOf: [{ type: 'array', minItems: 1 }, { type: 'object' }] } }, { required: ['states'] }),
  },
);

const constraints = eachItem({
  anyOf: [
    comparison,
    object(
      { expr: comparison, soft: { type: 'object', minProperties: 1 } },
      { if: is('at', 'continuous'), then: without('soft') },
    ),
  ],
});

const controller = object(
  {
    cost: {
      anyOf: ['stage', 'terminal'].map((key) => object({ [key]: { type: 'array', minItems: 1 } }, { required: [key] })),
    },
    constraints,
    budgetMs: { type: 'number', minimum: 0 },
    maxIterations: { type: 'integer', minimum: 0 },
    maxBlindSamples: { type: 'integer', minimum: 0 },
  },
  { oneOf: [has('sampleTime'), has('duration')] },
);

const fault = {
  allOf: [
    { if: is('kind', 'stall'), then: has('ms'), else: without('ms') },
    { if: is('kind', 'dropout'), else: without('samples') },
  ],
};

export const SCHEMA_RULES = object({
  model,
  controller,
  estimator: object(
    { measurements: { type: 'object', minProperties: 1 }, constraints },
    { if: is('method', 'ekf'), then: without('horizon', 'constraints') },
  ),
  plan: object({ controller }),
  simulation: object({ faults: eachItem(fault) }),
});
