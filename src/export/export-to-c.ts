import { InputError } from '../input-error.js';
import { useCompiledCode } from '../kernel/compiled.js';
import { link } from './c/link.js';
import type { Native } from './c/natives.js';
import { Program } from './c/program.js';
import { Sources } from './c/sources.js';
import { real, Untranslatable } from './c/values.js';
import type { Embedded } from './embedded.js';
import { comment, type Sizes, withPrefix, writeHeader } from './header.js';
import { interfaceOf } from './interface.js';
import { asComment } from './names.js';

/** Those that the header adds to the members. */
const OWN_BYTES = 40;

export interface Exported extends Sizes {
  readonly header: string;
  readonly source: string;
}

/** The controller must not have been started. `origin` says in words what it came from. */
export async function exportToC(embedded: Embedded, prefix: string, origin: string): Promise<Exported> {
  const readClock: Native = (_, { body }) => {
    const now = body.declare('now', 'double');
    body.assign(now, 'c->now_ms ? c->now_ms() : 0.0');
    return real(now);
  };
  const program = new Program(await Sources.load(), new Map([[embedded.stopwatch.now, readClock]]));
  const declarations = interfaceOf(embedded);
  // The methods are wanted as they were written, and not as calls of WebAssembly.
  useCompiledCode(false);
  try {
    const { entries, functions } = program.translate(declarations);
    const { code, members, memberBytes, stackBytes } = link(entries, functions, program.memory);
    const sizes = { structBytes: 8 * Math.ceil(memberBytes / 8) + OWN_BYTES, stackBytes };
    const title = comment(
      `A model predictive controller, exported from ${asComment(origin)}. Export it again to change it.`,
    );
    return {
      ...sizes,
      header: writeHeader(embedded, [prefix, title], declarations, members, sizes),
      source: `${title}\n${withPrefix(`#include "mpc.h"\n\ntypedef mpc_t controller;\n\n${code}\n`, prefix)}`,
    };
  } catch (error) {
    if (!(error instanceof Untranslatable)) throw error;
    throw new InputError([], `this controller cannot be exported to C: ${error.message}`);
  } finally {
    useCompiledCode(true);
  }
}
