import { type Code, flatten, list, sized, text, unsigned } from './encoding.js';
import { compileModule } from './engine.js';
import { FunctionBuilder, FunctionTooLarge, type Imports } from './function-builder.js';
import { int, type Int, real, type Real, TYPE_CODES, type ValueType } from './instructions.js';
import { SplitFunctionBuilder } from './split-function.js';

/** What WebAssembly has no instruction for. Engines call these `Math` functions directly. */
const MATH_IMPORTS = 'exp sin cos tan asin acos atan sinh cosh tanh log atan2 pow callback'.split(' ');
const arity = (name: string): number => (['atan2', 'pow', 'callback'].includes(name) ? 2 : 1);

export function callMath(name: string, operands: Real[]): Real {
  const index = MATH_IMPORTS.indexOf(name);
  if (index < 0) throw new Error(`kernels have no function ${name}`);
  return { type: 'f64', code: [operands.map((operand) => operand.code), 0x10, unsigned(index)] };
}

export function callBack(fn: FunctionBuilder, callback: (value: number) => number, argument: Real): Real {
  return callMath('callback', [real.constant(fn.imports.callbacks.push(callback) - 1), argument]);
}

/** Calls a kernel that takes only addresses and counts, and returns nothing. It must belong to the same arena. */
export function callKernel(fn: FunctionBuilder, kernel: Kernel, operands: (Int | number)[]): void {
  fn.emit(callCode(fn, kernel, operands, undefined));
}

/** The same for one that returns a whole number. */
export function resultOfKernel(fn: FunctionBuilder, kernel: Kernel, operands: (Int | number)[]): Int {
  return fn.variable({ type: 'i32', code: callCode(fn, kernel, operands, 'i32') });
}

/** Operands that are left out are zero, as they are in a call from JavaScript. */
function callCode(fn: FunctionBuilder, kernel: Kernel, operands: (Int | number)[], result: 'i32' | undefined): Code {
  const { kernels } = fn.imports;
  const known = kernels.findIndex((imported) => imported.kernel === kernel);
  const index = known >= 0 ? known : kernels.push({ kernel, result }) - 1;
  const given = Array.from({ length: kernel.length }, (_, i) => int.constant(operands[i] ?? 0).code);
  return [given, 0x10, unsigned(MATH_IMPORTS.length + index)];
}

/** A compiled function. Its arguments are byte addresses, counts and numbers, in the order they were declared. */
export type Kernel = (...parameters: number[]) => number;
export type KernelGenerator = (fn: FunctionBuilder) => void;

/** Where kernels run. */
export interface KernelHost {
  readonly memory: WebAssembly.Memory;
  /** Returns the address of so many bytes. */
  reserve(bytes: number): number;
}

/** Compiled kernels that can be attached to any arena. */
export class KernelModule<Name extends string> {
  private readonly module: WebAssembly.Module;
  private readonly imports: Imports = { callbacks: [], kernels: [] };
  /** Its kernels never call each other, and so can keep their variables in the same place. */
  private readonly variableBytes: number;

  constructor(generators: Record<Name, KernelGenerator>) {
    const functions = Object.entries<KernelGenerator>(generators).map(([name, generate]) => ({
      name,
      builder: buildFunction(generate, this.imports),
    }));
    this.variableBytes = Math.max(...functions.map(({ builder }) => builder.variableBytes));
    this.module = compileModule(flatten(encodeSections(functions, this.imports.kernels)));
  }

  attach(arena: KernelHost): Record<Name, Kernel> {
    const { callbacks, kernels } = this.imports;
    const callback = (index: number, value: number): number => callbacks[index](value);
    const imports = {
      math: Object.assign(Object.create(Math) as WebAssembly.ModuleImports, { callback }),
      arena: { memory: arena.memory, variables: arena.reserve(this.variableBytes) },
      kernels: Object.fromEntries(kernels.map(({ kernel }, i) => [i, kernel])),
    };
    return new WebAssembly.Instance(this.module, imports).exports as Record<Name, Kernel>;
  }
}

function buildFunction(generate: KernelGenerator, imports: Imports): FunctionBuilder {
  let builder = new FunctionBuilder(imports);
  try {
    generate(builder);
  } catch (error) {
    if (!(error instanceof FunctionTooLarge)) throw error;
    generate((builder = new SplitFunctionBuilder(imports)));
  }
  return builder;
}

function signature(parameters: ValueType[], result: ValueType | undefined): Code {
  return [0x60, list(parameters.map((type) => TYPE_CODES[type])), list(result ? [TYPE_CODES[result]] : [])];
}

function encodeSections(functions: { name: string; builder: FunctionBuilder }[], kernels: Imports['kernels']): Code {
  const section = (id: number, entries: Code): Code => [id, sized(list(entries))];
  const mathTypes = [signature(['f64'], 'f64'), signature(['f64', 'f64'], 'f64')];
  const types = [
    ...mathTypes,
    ...functions.map(({ builder }) => signature(builder.parameterTypes, builder.resultType)),
    ...kernels.map(({ kernel, result }) => signature(Array<ValueType>(kernel.length).fill('i32'), result)),
    signature([], undefined),
  ];
  const imports = [
    ...MATH_IMPORTS.map((name) => [text('math'), text(name), 0, arity(name) - 1]),
    ...kernels.map((_, i) => [text('kernels'), text(String(i)), 0, unsigned(mathTypes.length + functions.length + i)]),
    [text('arena'), text('memory'), 2, 0, 0],
    [text('arena'), text('variables'), 3, TYPE_CODES.i32, 0],
  ];
  const parts: Code[] = [];
  const bodies = functions.map(({ builder }) => {
    const body = builder.encode(MATH_IMPORTS.length + kernels.length + functions.length + parts.length);
    for (const part of builder.parts) parts.push(part);
    return body;
  });
  const declarations = [...functions.map((_, i) => mathTypes.length + i), ...parts.map(() => types.length - 1)];
  const exports = functions.map(({ name }, i) => [text(name), 0, unsigned(MATH_IMPORTS.length + kernels.length + i)]);
  return [
    section(1, types),
    section(2, imports),
    section(3, declarations.map(unsigned)),
    section(7, exports),
    section(10, [...bodies, ...parts]),
  ];
}
