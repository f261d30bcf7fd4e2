/** The calls of kernels, and of expressions that the library interprets, which become kernels here. */
import { bind, emitGraph } from '../../compile/emit.js';
import type { Evaluator } from '../../expression/interpreter.js';
import { Arena } from '../../kernel/arena.js';
import { FunctionTooLarge } from '../../kernel/function-builder.js';
import { at, real, int as wasm } from '../../kernel/instructions.js';
import { type Kernel, KernelModule, type KernelSource, sourceOf } from '../../kernel/module.js';
import type { Body } from './body.js';
import { KernelText, type Origin, WideBuilder } from './kernel-text.js';
import type { Memory } from './memory.js';
import { asInt, bare, casesOf, int, isNumberArray, type NumberArray, UNDEFINED, type Value } from './values.js';

export interface CFunction {
  readonly name: string;
  readonly text: string;
  /** Of its variables. */
  readonly frameBytes: number;
}

interface Printed {
  readonly name: string;
  readonly text: KernelText;
  readonly parameters: readonly string[];
}

export class Kernels {
  readonly functions: CFunction[] = [];
  private readonly printed = new Map<Kernel, Printed>();
  /** The names, by the text without a name. A kernel that serves two arenas is printed once. */
  private readonly names = new Map<string, string>();
  private readonly ofEvaluators = new Map<Evaluator, Kernel>();

  constructor(private readonly memory: Memory) {}

  call(body: Body, kernel: Kernel, values: readonly Value[]): Value {
    const { name, text, parameters } = this.printed.get(kernel) ?? this.print(kernel);
    const arraysOf = (origins: ReadonlySet<Origin>): NumberArray[] =>
      [...origins].flatMap((origin) => {
        const value = typeof origin === 'number' ? values[origin] : undefined;
        return typeof origin !== 'number' ? [origin] : value?.kind === 'address' ? [...value.arrays] : [];
      });
    this.memory.noteWrite(arraysOf(text.written));
    const arrays = new Set(arraysOf(text.returned));
    const given = parameters.map((_, i) => bare(asInt(values[i] ?? UNDEFINED)));
    const code = body.declare('t', arrays.size > 0 ? 'word' : 'int');
    body.emit(`${code} = ${name}(${['c', ...given].join(', ')});`);
    return arrays.size > 0 ? { kind: 'address', code, arrays } : int(code);
  }

  /** Undefined if the function is no evaluator. */
  evaluate(body: Body, callee: unknown, values: readonly Value[]): Value | undefined {
    if (typeof callee !== 'function' || !('leaves' in callee)) return undefined;
    const evaluator = callee as Evaluator;
    if (!this.ofEvaluators.has(evaluator)) this.ofEvaluators.set(evaluator, kernelOf(evaluator));
    const addresses = values.map((value): Value => {
      const arrays = new Set(casesOf(value).filter(isNumberArray));
      return { kind: 'address', code: `((word)${this.memory.pointerTo(value, false)})`, arrays };
    });
    this.call(body, this.ofEvaluators.get(evaluator) as Kernel, addresses);
    return UNDEFINED;
  }

  private print(kernel: Kernel): Printed {
    const source = sourceOf(kernel);
    const text = new KernelText(source, this.memory);
    const parameters = source.builder.parameterTypes.map((_, i) => `v${i}`);
    const declared = ['controller *c', ...parameters.map((parameter) => `word ${parameter}`)];
    const print = ({ body }: KernelText): string =>
      body.print(`static word NAME(${declared.join(', ')})`, ['c', ...parameters]);
    const wide = this.widen(source);
    const unnamed = wide ? `#if HAS_QUADS\n${print(wide)}\n#else\n${print(text)}\n#endif` : print(text);
    const name = this.names.get(unnamed) ?? `${source.name}_k${this.names.size}`;
    if (!this.names.has(unnamed))
      this.functions.push({ name, text: unnamed.replaceAll('NAME', name), frameBytes: text.body.frameBytes });
    this.names.set(unnamed, name);
    this.printed.set(kernel, { name, text, parameters });
    return { name, text, parameters };
  }

  private widen(source: KernelSource): KernelText | undefined {
    if (!source.builder.canWiden) return undefined;
    const builder = new WideBuilder(source);
    try {
      source.generate(builder);
      builder.returns(wasm.constant(0));
    } catch (error) {
      if (error instanceof FunctionTooLarge) return undefined;
      throw error;
    }
    const text = new KernelText({ ...source, builder }, this.memory);
    return !text.usesLanes && [...text.body.locals.values()].includes('quad') ? text : undefined;
  }
}

function kernelOf({ leaves, outputs }: Evaluator): Kernel {
  return new KernelModule({
    evaluate: (fn) => {
      const [values, out] = [fn.pointerParameter(), fn.pointerParameter()];
      const loads = leaves.map((_, i) => real.load(at(values, i)));
      const results = emitGraph(
        fn,
        real,
        outputs,
        bind(leaves, loads, () => undefined),
      );
      results.forEach((result, i) => fn.emit(real.store(at(out, i), result)));
    },
  }).attach(new Arena()).evaluate;
}
