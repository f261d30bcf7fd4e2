import { describe, expect, it } from 'vitest';
import { createController, InputError } from '../../src/index.js';

const model = {
  states: ['level'],
  inputs: ['flow'],
  parameters: { most: 1, effort: 1 },
  derivatives: { level: 'flow - level' },
};
const config = {
  model,
  sampleTime: 1,
  horizon: 3,
  cost: {
    stage: [
      { track: 'level', target: 1 },
      { track: 'flow', weight: 'effort' },
    ],
  },
  constraints: ['0 <= flow <= most'],
};
const withModel = (changes) => ({ model: { ...model, ...changes } });
const withTerm = (term) => ({ cost: { stage: [term] } });
const linear = (A, B) => withModel({ derivatives: undefined, linear: { A, B } });

it.each([
  [{ horizen: 3, horizon: undefined }, 'horizen: unknown key "horizen"; did you mean "horizon"?'],
  [{ controller: {} }, 'controller: belongs to a whole scenario'],
  [{ estimator: {} }, 'estimator.method: is missing'],
  [withTerm({ maximize: 'level' }), 'cost.stage[0].maximize: is not a kind of term'],
  [withModel({ tables: { price: { file: 'price.csv', x: 't', y: 'p' } } }), 'model.tables.price.file: is read only by'],
  [{ horizon: 2.5 }, 'horizon: must be a whole number, 1 or more, got 2.5'],
  [{ horizon: 1e9 }, 'horizon: must be at most 100000'],
  [{ sampleTime: undefined }, 'sampleTime: is missing'],
  [{ sampleTime: 0 }, 'sampleTime: must be above zero'],
  [{ moves: 4 }, 'moves: must not be more than the horizon'],
  [{ hessian: 'exakt' }, 'hessian: unknown Hessian "exakt"; did you mean "exact"?'],
  [{ guess: { flw: 1 } }, 'guess.flw: unknown input or state "flw"; did you mean "flow"?'],
  [{ initialInput: { flow: NaN } }, 'initialInput.flow: must be a finite number, got NaN'],
  [
    withModel({ derivatives: { level: 'flow - levle' } }),
    'model.derivatives.level: unknown name "levle"; did you mean "level"?',
  ],
  [withModel({ derivatives: {} }), 'model.derivatives.level: is missing'],
  [withModel({ derivatives: { level: 'delta(flow)' } }), 'delta() is for costs and constraints'],
  [withModel({ next: { level: 'flow' } }), 'model.next: needs exactly one of'],
  [
    withModel({ definitions: { a: 'b + 1', b: 'c', c: '2 * a' } }),
    'model.definitions.a: cyclic definition: a -> b -> c -> a',
  ],
  [withModel({ definitions: { a: 'a' } }), 'cyclic definition: a -> a'],
  [withModel({ definitions: { a: 'b', b: '1' } }), 'uses "b" before its definition'],
  [withModel({ parameters: { level: 1 } }), 'model.parameters.level: the name "level" is already a state'],
  [withModel({ states: ['t'] }), 'model.states[0]: the name "t" is already the time'],
  [withModel({ inputs: ['in flow'] }), 'model.inputs[0]: "in flow" cannot be a name'],
  [linear([[1], [2]], [[1]]), 'model.linear.A: must have 1 row, one for each state, but has 2'],
  [linear([[1]], [[1, 2]]), 'model.linear.B[0]: must have 1 number, one for each input, but has 2'],
  [linear([['one']], [[1]]), 'model.linear.A[0][0]: must be a finite number, got "one"'],
  [{ cost: {} }, 'cost: needs at least one'],
  [withTerm({ track: 'level', weight: -2 }), 'cost.stage[0].weight: must not be negative, but is -2'],
  [withTerm({ track: 'level', wieght: 2 }), 'cost.stage[0].wieght: unknown key "wieght"; did you mean "weight"?'],
  [withTerm({ minimise: 'level' }), 'did you mean "minimize"?'],
  [withTerm({ track: 'level', weight: 'level' }), 'cost.stage[0].weight: may depend on parameters and t'],
  [withTerm({ lqr: { level: 0 } }), 'belongs under cost.terminal'],
  [{ cost: { terminal: [{ lqr: { flow: 0 } }] } }, 'cost.terminal[0].lqr.level: is missing'],
  [
    { ...withModel({ derivatives: { level: 'level' } }), cost: { ...config.cost, terminal: [{ lqr: { level: 0 } }] } },
    'cannot stabilise',
  ],
  [{ constraints: ['2 <= flow <= 1'] }, 'constraints[0]: crossed bounds in "2 <= flow <= 1"'],
  [{ constraints: ['level >= 2', 'level <= 1'] }, 'constraints[1]: crossed bounds in "level >= 2" and "level <= 1"'],
  [{ constraints: ['flow < 1'] }, 'write "<=" for "<"'],
  [{ constraints: ['flow = 1'] }, 'expected "==", "<=" or ">="'],
  [{ constraints: ['flow + 1'] }, 'compares nothing'],
  [{ constraints: ['0 <= flow >= 1'] }, 'a chain must have the form'],
  [{ constraints: ['most <= 2'] }, 'involves no state or input'],
  [{ constraints: [{ expr: 'level <= 1', soft: { linear: -1 } }] }, 'constraints[0].soft.linear: must not be negative'],
])('createController refuses case %#: %o', async (changes, message) => {
  const error = await createController({ ...config, ...changes }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(message);
});

describe('a refused step', () => {
  it.each([
    [{}, {}, 'state.level: is missing'],
    [{ level: NaN }, {}, 'state.level: must be a finite number, got NaN'],
    [{ level: '1' }, {}, 'state.level: must be a finite number, got "1"'],
    [{ Level: 1 }, {}, 'unknown state "Level"; did you mean "level"?'],
    [undefined, {}, 'state: must be a mapping'],
    [{ level: 0 }, { time: Infinity }, 'time: must be a finite number'],
    [{ level: 0 }, { budgetMS: 1 }, 'did you mean "budgetMs"?'],
    [{ level: 0 }, { maxIterations: -1 }, 'maxIterations: must be a whole number'],
    [{ level: 0 }, { lastInput: { flow: NaN } }, 'lastInput.flow: must be a finite number'],
    [{ level: 0 }, { parameters: { effort: 5, mots: 1 } }, 'unknown parameter "mots"; did you mean "most"?'],
    [{ level: 0 }, { parameters: { most: [1, NaN] } }, 'parameters.most[1]: must be a finite number'],
    [{ level: 0 }, { parameters: { effort: 5, most: -1 }, time: 40 }, 'crossed bounds'],
    [{ level: 0 }, { parameters: { effort: -1 } }, 'cost.stage[1].weight: must not be negative'],
  ])('changes nothing: %o, %o', async (state, options, message) => {
    const [refusing, untouched] = await Promise.all(
      [0, 1].map(() => createController(config, { warmUp: false, now: () => 0 })),
    );
    for (const controller of [refusing, untouched]) controller.step({ level: 0.2 });
    expect(() => refusing.step(state, options)).toThrow(message);
    expect(refusing.step({ level: 0.3 })).toEqual(untouched.step({ level: 0.3 }));
  });

  it('names the state that a model function forgot', async () => {
    const controller = await createController({ ...config, ...withModel({ derivatives: () => ({ levle: 0 }) }) });
    expect(() => controller.step({ level: 0 })).toThrow(
      'model.derivatives: the function must return a number for the state "level"',
    );
  });
});
