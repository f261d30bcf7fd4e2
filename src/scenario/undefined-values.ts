import { leavesOf, type Node } from '../expression/graph.js';
import { interpret } from '../expression/interpreter.js';
import type { Syntax } from '../expression/parser.js';
import { entriesOf } from '../expression/tensor.js';
import { InputError } from '../input-error.js';
import type { Model } from './config.js';
import type { NamedSystem } from './read-model.js';
import { textOf } from './syntax-text.js';

/** A quotient, a power or a call: the parts of an expression that can lack a value where their operands have one. */
interface Part {
  readonly syntax: Syntax;
  readonly operands: readonly Syntax[];
  /** The same part with other operands. */
  with(operands: Syntax[]): Syntax;
}

interface Equation {
  readonly place: string;
  readonly isOfLaw: boolean;
  readonly parts: readonly Part[];
  /** Its own entries, and then for each part that part's and its operands'. */
  evaluate(values: readonly number[]): number[][];
}

/** Finds the part of a model's text that leaves it with no value at some point, such as `v / abs(v)` at rest. */
export class UndefinedValues {
  private readonly equations: Equation[];

  constructor({ graph, scope, inputs, states, parameters }: NamedSystem, model: Model) {
    const variables = [...inputs, ...states, graph.time, ...parameters];
    // What stands on a delayed signal has no value that is known here, and so is not blamed.
    const lower = (syntax: Syntax): Node[] | undefined => {
      try {
        const nodes = entriesOf(scope.lowerWhole(syntax, []));
        const isKnown = (leaf: Node): boolean => leaf.operation === 'constant' || variables.includes(leaf);
        return [...leavesOf(nodes)].every(isKnown) ? nodes : undefined;
      } catch (error) {
        if (error instanceof InputError) return undefined;
        throw error;
      }
    };
    const sources = {
      'the definition': model.definitions,
      'the derivative': model.derivatives,
      'the next value': model.next,
    };
    this.equations = Object.entries(sources).flatMap(([kind, given]) =>
      Object.entries(typeof given === 'object' ? given : {}).map(([name, text]): Equation => {
        const syntax = scope.parse(text as string, []);
        const parts = partsOf(syntax).filter((part) => lower(part.syntax));
        const ofParts = parts.flatMap((part) => [part.syntax, ...part.operands]).map((own) => lower(own) ?? []);
        const wholes = [lower(syntax) ?? [graph.constant(NaN)], ...ofParts];
        const evaluateAll = interpret(variables, wholes.flat());
        const evaluate = (values: readonly number[]): number[][] => {
          const results = evaluateAll(values);
          return wholes.map(({ length }) => results.splice(0, length));
        };
        return { place: `${kind} of ${name}`, isOfLaw: given !== model.definitions, parts, evaluate };
      }),
    );
  }

  /** `values` are the inputs, the states, the time and the parameters. Undefined if the law has a value there. */
  at(values: readonly number[]): string | undefined {
    const failed = this.equations
      .map((equation) => ({ ...equation, results: equation.evaluate(values) }))
      .filter(({ results }) => !results.shift()?.every(Number.isFinite));
    for (const { place, parts, results } of failed.some(({ isOfLaw }) => isOfLaw) ? failed : []) {
      for (const part of parts) {
        const [value, ...operands] = results.splice(0, 1 + part.operands.length);
        if (value.every(Number.isFinite) || !operands.flat().every(Number.isFinite)) continue;
        const numbers = operands.map((entries): Syntax => {
          const items = entries.map((entry): Syntax => ({ kind: 'number', value: Number(entry.toPrecision(4)) }));
          return items.length > 1 ? { kind: 'list', operands: items } : items[0];
        });
        return `${textOf(part.syntax)} in ${place} is ${textOf(part.with(numbers))}`;
      }
    }
    return undefined;
  }
}

/** The innermost first. */
function partsOf(syntax: Syntax): Part[] {
  if (syntax.kind === 'number' || syntax.kind === 'name') return [];
  if (syntax.kind === 'negate') return partsOf(syntax.operand);
  if (syntax.kind !== 'chain') {
    const inner = syntax.operands.flatMap(partsOf);
    if (syntax.kind !== 'call' || syntax.name === 'if' || syntax.name === 'delay') return inner;
    return [...inner, { syntax, operands: syntax.operands, with: (operands) => ({ ...syntax, operands }) }];
  }
  const own = syntax.rest.flatMap(({ operator, operand }, i): Part[] => {
    if (operator !== '/' && operator !== '^') return [];
    const join = ([first, second]: Syntax[]): Syntax => ({
      kind: 'chain',
      first,
      rest: [{ operator, operand: second }],
    });
    // Of a product, the factor next to the stroke stands for the numerator.
    const isProduct = i > 0 && syntax.rest[i - 1].operator === '*';
    const left = isProduct
      ? syntax.rest[i - 1].operand
      : i > 0
        ? { ...syntax, rest: syntax.rest.slice(0, i) }
        : syntax.first;
    return [{ syntax: join([left, operand]), operands: [left, operand], with: join }];
  });
  return [...[syntax.first, ...syntax.rest.map(({ operand }) => operand)].flatMap(partsOf), ...own];
}
