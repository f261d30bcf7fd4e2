/** The calls that ask the engine for WebAssembly, with its refusals put in words that say what to do. */

export const PAGE_BYTES = 65536;
const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
/** A module with nothing but a function type that returns a SIMD vector. */
const SIMD_PROBE = [...HEADER, 1, 5, 1, 0x60, 0, 1, 0x7b];

/** The problem is more than the engine will compile or hold. */
export class TooLarge extends RangeError {}

function requireWebAssembly(): void {
  if (typeof WebAssembly !== 'object')
    throw new Error(
      'anytime-mpc needs WebAssembly, which is missing or switched off here, as it is by --jitless or a lockdown mode',
    );
}

export function createMemory(pages: number): WebAssembly.Memory {
  requireWebAssembly();
  try {
    return new WebAssembly.Memory({ initial: pages });
  } catch (cause) {
    throw new Error(
      'the engine has no more WebAssembly memory to give; dispose of controllers that are no longer used, or raise the limit on address space',
      { cause },
    );
  }
}

/** `sections` are a module without its header. */
export function compileModule(sections: Uint8Array): WebAssembly.Module {
  requireWebAssembly();
  const bytes = new Uint8Array(HEADER.length + sections.length);
  bytes.set(HEADER);
  bytes.set(sections, HEADER.length);
  try {
    return new WebAssembly.Module(bytes);
  } catch (cause) {
    throw explain(cause as Error);
  }
}

function explain(cause: Error): Error {
  if (!compiles(HEADER))
    return new Error(
      "anytime-mpc may not compile WebAssembly here; add 'wasm-unsafe-eval' to script-src in the page's content security policy",
      { cause },
    );
  if (!compiles(SIMD_PROBE))
    return new Error(
      'anytime-mpc needs WebAssembly SIMD, which this engine or processor lacks; use Chrome 115, Firefox 114, Safari 16.4 or Node 20, or a later one',
      { cause },
    );
  return new TooLarge(`the engine will not compile its code (${cause.message})`, { cause });
}

function compiles(bytes: number[]): boolean {
  try {
    return !!new WebAssembly.Module(Uint8Array.from(bytes));
  } catch {
    return false;
  }
}
