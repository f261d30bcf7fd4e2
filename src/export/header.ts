import { ownValue } from '../scenario/named-values.js';
import { wholeOf } from '../scenario/shapes.js';
import type { Member } from './c/layout.js';
import { bare, realLiteral } from './c/values.js';
import type { Embedded } from './embedded.js';
import type { Declaration } from './interface.js';
import { asComment, constantsOf, type Family } from './names.js';

const COMMENT_WIDTH = 100;

export interface Sizes {
  /** Of `mpc_t` on a machine with addresses of 64 bits, and of the stack. */
  readonly structBytes: number;
  readonly stackBytes: number;
}

/** Gives the text of ours its prefix. It must not be run on a user's. */
export const withPrefix = (text: string, prefix: string): string =>
  text.replace(/\bmpc(?=[_.])/g, prefix).replace(/\bMPC_/g, `${prefix.toUpperCase()}_`);

export function comment(text: string): string {
  const lines = text.match(new RegExp(`\\S.{0,${COMMENT_WIDTH}}(?=\\s|$)|\\S+`, 'g')) ?? [];
  return lines.length === 1 ? `/* ${lines[0]} */` : ['/*', ...lines.map((line) => ` * ${line}`), ' */'].join('\n');
}

export function writeHeader(
  embedded: Embedded,
  [prefix, title]: [prefix: string, title: string],
  declarations: readonly Declaration[],
  members: readonly Member[],
  sizes: Sizes,
): string {
  const { grid } = embedded.controller.ocp;
  const ours = (text: string): string => withPrefix(text, prefix);
  return `${title}
${ours(`
/*
 * Each controller is one mpc_t, of about ${sizes.structBytes} bytes, and shares nothing with any other. It has
 * no pointers into itself, so a copy of it is a controller too. A call needs at most about
 * ${sizes.stackBytes} bytes of stack in an optimised build. Do not call two functions on one controller at once.
 */
#ifndef MPC_H_INCLUDED
#define MPC_H_INCLUDED

#ifdef __cplusplus
extern "C" {
#endif

/* In the model's unit of time, which is ${embedded.config.model.timeUnit ?? 's'}. */
#define MPC_SAMPLE_TIME ${bare(realLiteral(grid.interval))}
#define MPC_HORIZON ${grid.horizon}

/* The statuses of mpc_step. */
#define MPC_OPTIMAL 0    /* The plan meets the hard constraints, and has passed the tests of a local optimum. */
#define MPC_SUBOPTIMAL 1 /* It meets them, but a better one may exist. */
#define MPC_RELAXED 2    /* No plan was found that meets them. Of those found, this one breaks them least. */
#define MPC_FALLBACK 3   /* There is no new plan. The last goes on under feedback, and after it comes safeInput. */

/* The reasons for a fallback. */
#define MPC_REASON_NONE 0
#define MPC_REASON_MEASUREMENT 1 /* A state has no usable reading, or the filter has had none yet or for too long. */
#define MPC_REASON_PARAMETERS 2  /* A weight, a bound, a dead time or the terminal cost has no meaning. */
#define MPC_REASON_MODEL 3       /* From this state, every roll-out overflows or leaves the model's domain. */

/* What a function that sets something returns. If it refuses, nothing has changed. */
#define MPC_DONE 0
#define MPC_REFUSED (-1)
`)}
${Object.values(embedded.families)
  .map((family) => listOf(family, embedded, prefix.toUpperCase()))
  .join('\n')}
${ours(`typedef struct mpc_controller mpc_t;

${declarations.map(({ about, signature }) => `${comment(about)}\n${signature};\n`).join('\n')}
/* This is here only so that the compiler knows the size. The members differ from one export to the next. */
struct mpc_controller {`)}
${members.map(({ type, name, length }) => `  ${type} ${name}${length ? `[${length}]` : ''};`).join('\n')}
  int has_thrown;
  const double *given[3];
  double (*now_ms)(void);
};

#ifdef __cplusplus
}
#endif

#endif
`;
}

function listOf(family: Family, { config, tables, controller }: Embedded, prefix: string): string {
  const constants = constantsOf(family).map(({ identifier, name, number }) => {
    const table = [...tables.curves, ...tables.maps].find((one) => one.name === name)?.values.table;
    const unit = ownValue(config.model.units ?? {}, wholeOf(name));
    const rows = family.kind === 'PARAMETER' && controller.parameters.mostRows[number];
    const room = rows ? `how many rows are in use, from 0 to ${rows}` : table && `at most ${table.maxPoints} points`;
    const remarks = [identifier !== name && name, unit, room].filter(Boolean);
    const remark = remarks.length > 0 ? ` /* ${asComment(remarks.join(', '))} */` : '';
    return `#define ${prefix}_${family.kind}_${identifier} ${number}${remark}\n`;
  });
  return `/* ${family.about} */\n#define ${prefix}_${family.kind}S ${family.names.length}\n${constants.join('')}`;
}
