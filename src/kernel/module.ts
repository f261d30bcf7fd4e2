import type { Integer } from './core-types.js';
import { type Code, flatten, functionNames, list, section, signature, text, unsigned } from './encoding.js';
import { compileModule } from './engine.js';
import { type Externals, FunctionBuilder, FunctionTooLarge, MODULE_BASE } from './function-builder.js';
import { int, INT_BYTES, intAt, type Pointer, pointer, real, type Real, TYPE_CODES } from './instructions.js';
import { SplitFunctionBuilder } from './split-function.js';
import type { IntList, Table } from './table.js';

/** What WebAssembly has no instruction for. Engines call these `Math` functions directly. */
export const MATH_IMPORTS = 'exp sin cos tan asin acos atan sinh cosh tanh log atan2 pow callback'.split(' ');
const arity = (name: string): number => (['atan2', 'pow', 'callback'].includes(name) ? 2 : 1);

export function callMath(name: string, operands: Real[]): Real {
  const index = MATH_IMPORTS.indexOf(name);
  if (index < 0) throw new Error(`kernels have no function ${name}`);
  return { type: 'f64', code: [operands.map((operand) => operand.code), 0x10, unsigned(index)] };
}

export function callBack(fn: FunctionBuilder, callback: (value: number) => number, argument: Real): Real {
  return callMath('callback', [real.constant(fn.externals.callbacks.push(callback) - 1), argument]);
}

/** Where the arena has its copy of an array that kernels only read. */
export function constantArray({ externals: { arrays } }: FunctionBuilder, values: Float64Array): Pointer {
  if (!arrays.includes(values)) arrays.push(values);
  return pointer(int.load(intAt(MODULE_BASE, int.constant(-1 - arrays.indexOf(values)))));
}

/** A generated function. It takes byte addresses and counts, in the order they were declared, and returns a whole number. */
export type Kernel = (...parameters: number[]) => Integer;

/** What a kernel was made of. */
export interface KernelSource extends Externals {
  readonly name: string;
  readonly generate: KernelGenerator;
  readonly builder: FunctionBuilder;
  readonly arena: KernelHost;
}

type KernelOrigin = Pick<KernelSource, 'name' | 'generate' | 'arena'>;

const origins = new WeakMap<object, KernelOrigin>();
export const isKernel = (value: unknown): value is Kernel => origins.has(value as object);

/** It is generated anew, so that a controller which is never exported keeps no code. */
export function sourceOf(kernel: Kernel): KernelSource {
  const origin = origins.get(kernel) as KernelOrigin;
  const externals: Externals = { callbacks: [], arrays: [] };
  return { ...origin, ...externals, builder: buildFunction(origin.generate, externals) };
}

export type KernelGenerator = (fn: FunctionBuilder) => void;

/** Where kernels run. */
export interface KernelHost {
  readonly memory: WebAssembly.Memory;
  /** Returns the address of so many bytes. */
  reserve(bytes: number): number;
  /** Made once for each array. */
  copyOf(values: Float64Array): Table;
  /** The table or the list that an address lies in. */
  arrayAt(address: number): Table | IntList | undefined;
}

/** Compiled kernels that can be attached to any arena. */
export class KernelModule<Name extends string> {
  private readonly module: WebAssembly.Module;
  private readonly externals: Externals = { callbacks: [], arrays: [] };
  /** Its kernels never call each other, and so can keep their variables in the same place. */
  private readonly variableBytes: number;

  constructor(private readonly generators: Record<Name, KernelGenerator>) {
    const functions = Object.entries<KernelGenerator>(generators).map(([name, generate]) => ({
      name,
      builder: buildFunction(generate, this.externals),
    }));
    this.variableBytes = Math.max(...functions.map(({ builder }) => builder.variableBytes));
    this.module = compileModule(flatten(encodeSections(functions)));
  }

  attach(arena: KernelHost): Record<Name, Kernel> {
    const { callbacks, arrays } = this.externals;
    const addresses = arrays.map((values) => arena.copyOf(values).address).reverse();
    const directoryBytes = Math.ceil(addresses.length / 4) * 4 * INT_BYTES;
    const base = arena.reserve(directoryBytes + this.variableBytes) + directoryBytes;
    new Int32Array(arena.memory.buffer).set(addresses, base / INT_BYTES - addresses.length);
    const callback = (index: number, value: number): number => callbacks[index](value);
    const imports = {
      math: Object.assign(Object.create(Math) as WebAssembly.ModuleImports, { callback }),
      arena: { memory: arena.memory, variables: base },
    };
    const kernels = new WebAssembly.Instance(this.module, imports).exports as Record<Name, Kernel>;
    for (const [name, generate] of Object.entries<KernelGenerator>(this.generators))
      origins.set(kernels[name as Name], { name, generate, arena });
    return kernels;
  }
}

function buildFunction(generate: KernelGenerator, externals: Externals): FunctionBuilder {
  let builder = new FunctionBuilder(externals);
  try {
    generate(builder);
  } catch (error) {
    if (!(error instanceof FunctionTooLarge)) throw error;
    generate((builder = new SplitFunctionBuilder(externals)));
  }
  builder.returns(int.constant(0));
  return builder;
}

function encodeSections(functions: { name: string; builder: FunctionBuilder }[]): Code {
  const { i32, f64 } = TYPE_CODES;
  const mathTypes = [signature([f64], [f64]), signature([f64, f64], [f64])];
  const types = [
    ...mathTypes,
    ...functions.map(({ builder }) =>
      signature(
        builder.parameterTypes.map((type) => TYPE_CODES[type]),
        [i32],
      ),
    ),
    signature([], []),
  ];
  const imports = [
    ...MATH_IMPORTS.map((name) => [text('math'), text(name), 0, arity(name) - 1]),
    [text('arena'), text('memory'), 2, 0, 0],
    [text('arena'), text('variables'), 3, i32, 0],
  ];
  const parts: Code[] = [];
  const bodies = functions.map(({ builder }) => {
    const body = builder.encode(MATH_IMPORTS.length + functions.length + parts.length);
    for (const part of builder.parts) parts.push(part);
    return body;
  });
  const declarations = [...functions.map((_, i) => mathTypes.length + i), ...parts.map(() => types.length - 1)];
  const names = functions.map(({ name }) => name);
  return [
    section(1, list(types)),
    section(2, list(imports)),
    section(3, list(declarations.map(unsigned))),
    section(7, list(names.map((name, i) => [text(name), 0, unsigned(MATH_IMPORTS.length + i)]))),
    section(10, list([...bodies, ...parts])),
    functionNames(names, MATH_IMPORTS.length),
  ];
}
