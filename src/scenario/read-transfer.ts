import { isConstant, isFixed, leavesOf, type Node } from '../expression/graph.js';
import { interpret } from '../expression/interpreter.js';
import { degreeOf, type Fraction, fractionsOf } from '../expression/transfer-function.js';
import { InputError, type Path } from '../input-error.js';
import type { Weight } from '../ocp/ocp.js';
import { type Channel, type Realisation, realise } from '../ocp/realisation.js';
import { type Input, namesOf, type Parameter } from '../ocp/system.js';
import { checkKeys, ownValue } from './named-values.js';
import type { Delays } from './read-delays.js';
import type { Scope } from './scope.js';
import type { Model } from './config.js';

const VANISHED_LEAD = 'the highest power of s in a denominator must not have a coefficient of zero';

export interface TransferOutput extends Realisation {
  /** The output's value at rest. */
  readonly resting: number;
}

export interface TransferParts {
  readonly outputs: readonly TransferOutput[];
  readonly requirements: readonly Weight[];
}

export interface TransferContext {
  readonly scope: Scope;
  readonly delays: Delays;
  readonly inputs: readonly Input[];
  readonly parameters: readonly Parameter[];
  readonly interval: number;
}

/** Declares a transfer model's outputs. The function that it returns realises them, once the definitions are read. */
export function declareTransfer(
  { transfer = {}, operatingPoint = {} }: Model,
  context: TransferContext,
): () => TransferParts {
  const { scope, delays, inputs, parameters, interval } = context;
  const { graph } = scope;
  const [names, signals] = [Object.keys(transfer), [...inputs, ...parameters]];
  const leaves = names.map((name) => scope.declareUnknown(name, 'an output', ['model', 'transfer', name]));
  const restOf = (name: string): number => ownValue(operatingPoint, name) ?? 0;
  const nominal = (node: Node): number => interpret(parameters, [node])(parameters.map((given) => given.nominal))[0];
  const requirements: Weight[] = [];

  const channelsOf = (name: string): Channel[] => {
    checkKeys(transfer[name], namesOf(signals), 'input or parameter', ['model', 'transfer', name]);
    return signals.flatMap((source) => {
      const [text, path] = [ownValue(transfer[name], source.name), ['model', 'transfer', name, source.name]];
      return readFractions(context, text ?? 0, path).map((fraction) => {
        for (const lead of fraction.poles.map((pole) => pole[pole.length - 1]).filter((node) => !isConstant(node))) {
          if (nominal(lead) === 0) throw new InputError(path, VANISHED_LEAD);
          requirements.push({ node: graph.div(graph.one, graph.apply('abs', lead)), path, complaint: VANISHED_LEAD });
        }
        if (![fraction.gain, ...fraction.zeros.flat(), ...fraction.poles.flat()].map(nominal).every(Number.isFinite))
          throw new InputError(path, 'has a coefficient that is not finite');
        const signal = graph.sub(delays.of(source, fraction.deadTime, path), graph.constant(restOf(source.name)));
        return { ...fraction, signal };
      });
    });
  };
  return () => {
    const outputs = names.map((name) => ({
      ...realise(graph, name, channelsOf(name), nominal, interval),
      resting: restOf(name),
    }));
    scope.resolve(
      outputs.map(({ deviation, resting }, i) => [leaves[i], graph.add(deviation, graph.constant(resting))]),
    );
    return { outputs, requirements };
  };
}

function readFractions({ scope, parameters }: TransferContext, text: string | number, path: Path): Fraction[] {
  const { graph } = scope;
  const s = graph.variable();
  const node = scope.with({ s }, () => scope.read(text, path));
  if (leavesOf([node]).has(s) && namesOf(parameters).includes('s'))
    throw new InputError(
      ['model', 'parameters', 's'],
      'needs another name, since s is the Laplace variable of model.transfer',
    );
  if (node.usesTime || !isFixed(graph.substitution([[s, graph.parameter()]])(node)))
    throw new InputError(path, 'may have parameters in its coefficients, but not t, inputs or outputs');
  const fractions = fractionsOf(graph, node, s, path);
  for (const { zeros, poles, deadTime } of fractions) {
    const [top, bottom] = [zeros, poles].map(degreeOf);
    if (top > bottom)
      throw new InputError(
        path,
        `is improper: its numerator has degree ${top} and its denominator ${bottom}, so a step would cause an impulse; add a lag`,
      );
    if (deadTime.value < 0)
      throw new InputError(path, `has a negative dead time of ${deadTime.value}; a delay of d is written exp(-d * s)`);
  }
  return fractions;
}
