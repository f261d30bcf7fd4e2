/** The example that goes with an export: a self-test, a closed loop, and what it takes to run both on an emulated board. */
import { bare, realLiteral } from './c/values.js';
import { withPrefix } from './header.js';

/** A closed loop as the controller ran it before it was translated. */
export interface RecordedRun {
  readonly readings: readonly ArrayLike<number>[];
  readonly inputs: readonly ArrayLike<number>[];
  readonly statuses: readonly number[];
  /** Of each plan. Present if the cost is not one of squares, and so may have several plans that are equally good. */
  readonly objectives?: readonly number[];
  /** The parameters that follow a plan, by their numbers. */
  readonly forecasts: readonly { readonly parameter: number; readonly values: readonly number[] }[];
}

/** A longer run would fill a small board's flash. */
const MOST_SAMPLES = 600;

const MAIN = `/*
 * First a self-test: it replays a recorded run, and compares the commands and the statuses. Then a
 * closed loop, in which the model stands in for the plant. It exits with 1 if the self-test fails.
 */
#include <math.h>
#include <stdio.h>

#include "../mpc.h"
#include "recording.h"

/*
 * Of each input's size in the run. Compilers round differently, so a solve may stop one iteration
 * sooner or later. The cost then agrees to about 1e-8, and the inputs to the root of that.
 */
#define TOLERANCE 1e-4
/* A solve that ends short of an optimum, here or in the recording, has nothing to draw it back together. */
#define UNFINISHED_TOLERANCE 1e-2

static mpc_t controller;

static int passes_self_test(void) {
  double input[MPC_INPUTS], largest = 0.0;
  int failures = 0;
  mpc_init(&controller);
  for (int sample = 0; sample < SAMPLES; sample++) {
    set_forecasts(&controller, sample);
    const int status = mpc_step(&controller, READINGS[sample], input);
    const int is_unfinished = (status > STATUSES[sample] ? status : STATUSES[sample]) == MPC_SUBOPTIMAL;
    int agrees = is_unfinished || status == STATUSES[sample];
    for (int i = 0; i < MPC_INPUTS; i++) {
      const double difference = fabs(input[i] - COMMANDS[sample][i]) / SIZES[i];
      if (!(difference <= (is_unfinished ? UNFINISHED_TOLERANCE : TOLERANCE))) agrees = 0;
      if (difference > largest) largest = difference;
    }
#ifdef HAS_OBJECTIVES
    /* This cost is not one of squares, so several plans may be equally good. */
    if (status <= MPC_SUBOPTIMAL && fabs(mpc_objective(&controller) - OBJECTIVES[sample]) <= 1e-6 * OBJECTIVE_SIZE)
      agrees = STATUSES[sample] <= MPC_SUBOPTIMAL;
#endif
    if (!agrees && failures++ == 0)
      printf("sample %d has status %d and first input %g, but %d and %g were recorded\\n", sample, status, input[0],
             STATUSES[sample], COMMANDS[sample][0]);
    /* The next reading came from the recorded command. */
    mpc_set_last_input(&controller, COMMANDS[sample]);
  }
  printf("self-test %s: %d of %d samples agree, and the largest difference is %.1e\\n", failures ? "FAILED" : "passed",
         SAMPLES - failures, SAMPLES, largest);
  return failures == 0;
}

static void run_closed_loop(void) {
  static const char *const NAMES[] = {"optimal", "suboptimal", "relaxed", "fallback"};
  double measured[MPC_MEASUREMENTS], input[MPC_INPUTS];
  for (int i = 0; i < MPC_MEASUREMENTS; i++) measured[i] = READINGS[0][i];
  mpc_init(&controller);
  for (int sample = 0; sample < SAMPLES; sample++) {
    set_forecasts(&controller, sample);
    const int status = mpc_step(&controller, measured, input);
    if (sample % (SAMPLES / 10 + 1) == 0 || sample == SAMPLES - 1) {
      printf("t %-8g %-10s measured", sample * MPC_SAMPLE_TIME, NAMES[status]);
      for (int i = 0; i < MPC_MEASUREMENTS; i++) printf(" %10.4g", measured[i]);
      printf("  input");
      for (int i = 0; i < MPC_INPUTS; i++) printf(" %10.4g", input[i]);
      printf("\\n");
    }
    /* On a real plant: write the input, wait for the next sample, and read the sensors. */
    mpc_expect(&controller, measured);
  }
}

int main(void) {
  const int has_passed = passes_self_test();
  run_closed_loop();
  return has_passed ? 0 : 1;
}
`;

const CMAKE = `cmake_minimum_required(VERSION 3.13)
project(example C)

set(CMAKE_C_STANDARD 99)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# A toolchain file may add a board's start-up code, as BOARD_SOURCES.
add_executable(example main.c ../mpc.c \${BOARD_SOURCES})
if(NOT MSVC)
  target_link_libraries(example m)
endif()

enable_testing()
add_test(NAME self_test COMMAND example)
`;

const TOOLCHAIN = `# For a Cortex-M7 on QEMU's mps2-an500. Set FLASH and RAM, as in -DRAM=64K, to link for a smaller chip.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_BUILD_TYPE MinSizeRel CACHE STRING "")
set(FLASH 4096K CACHE STRING "")
set(RAM 16384K CACHE STRING "")

set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m7 -mthumb -mfpu=fpv5-d16 -mfloat-abi=hard -fno-math-errno -ffunction-sections")
set(CMAKE_EXE_LINKER_FLAGS_INIT "--specs=nano.specs --specs=rdimon.specs -u _printf_float -nostartfiles \\
  -Wl,--gc-sections,--print-memory-usage,--defsym=flash_size=\${FLASH},--defsym=ram_size=\${RAM} \\
  -T \\"\${CMAKE_CURRENT_LIST_DIR}/memory.ld\\"")
set(BOARD_SOURCES "\${CMAKE_CURRENT_LIST_DIR}/start.c")
set(CMAKE_CROSSCOMPILING_EMULATOR qemu-system-arm -M mps2-an500 -nographic -semihosting -kernel)
`;

const linkerScript = (stackBytes: number): string => `MEMORY {
  /* The board's 16 MB of PSRAM. On most chips RAM starts at 0x20000000. */
  FLASH (rx) : ORIGIN = 0x00000000, LENGTH = flash_size
  RAM (rw) : ORIGIN = 0x60000000, LENGTH = ram_size
}
ENTRY(reset)
SECTIONS {
  .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
  .ARM.exidx : { *(.ARM.exidx*) } > FLASH
  /* The stack comes first, so that an overflow is a fault and spoils no data. */
  .stack (NOLOAD) : { stack_start = .; . += ${8 * Math.ceil(stackBytes / 8)}; stack_end = .; } > RAM
  .data : ALIGN(8) { data_start = .; *(.data*) data_end = .; } > RAM AT > FLASH
  data_image = LOADADDR(.data);
  .bss (NOLOAD) : ALIGN(8) { bss_start = .; *(.bss*) *(COMMON) bss_end = .; } > RAM
  /* Only printf uses it. */
  .heap (NOLOAD) : ALIGN(8) { end = .; . += 1024; heap_end = .; } > RAM
}
`;

const START = `/* Starts a Cortex-M7, runs main, and reports to the emulator by semihosting. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define UNUSED_STACK 0xA5

extern char stack_start[], stack_end[], data_start[], data_end[], data_image[], bss_start[], bss_end[], end[], heap_end[];
void initialise_monitor_handles(void);
int main(void);

void *_sbrk(int bytes) {
  static char *next = end;
  return bytes > heap_end - next ? (void *)-1 : (next += bytes) - bytes;
}

static void fault(void) { _exit(3); }

void reset(void) {
  /* The floating-point unit is off until it is given access. */
  *(volatile unsigned *)0xE000ED88 |= 0xFu << 20;
  __asm__ volatile("dsb; isb");
  memcpy(data_start, data_image, (size_t)(data_end - data_start));
  memset(bss_start, 0, (size_t)(bss_end - bss_start));
  memset(stack_start, UNUSED_STACK, (size_t)(stack_end - stack_start) - 256);
  initialise_monitor_handles();
  setvbuf(stdout, NULL, _IONBF, 0);
  const int code = main();
  const char *deepest = stack_start;
  while (*deepest == (char)UNUSED_STACK) deepest++;
  printf("%d bytes of stack were used\\n", (int)(stack_end - deepest));
  _exit(code);
}

__attribute__((section(".vectors"), used)) static const struct {
  char *stack;
  void (*handlers[6])(void);
} vectors = {stack_end, {reset, fault, fault, fault, fault, fault}};
`;

const listOf = (values: ArrayLike<number>): string =>
  `{${Array.from(values, (value) => bare(realLiteral(value)).replace('NOT_A_NUMBER', 'NAN')).join(', ')}}`;

function writeRecording(run: RecordedRun): string {
  const [readings, inputs] = [run.readings, run.inputs].map((rows) => rows.slice(0, MOST_SAMPLES));
  const sizes = Array.from(inputs[0], (_, i) => Math.max(...inputs.map((row) => Math.abs(row[i]))));
  const rowsOf = (rows: readonly ArrayLike<number>[]): string =>
    `{\n${rows.map((row) => `  ${listOf(row)},\n`).join('')}}`;
  const objectives = run.objectives?.slice(0, MOST_SAMPLES) ?? [];
  const size = Math.max(...objectives.map((objective) => Math.abs(objective) || 0));
  const ofObjectives = `#define HAS_OBJECTIVES
#define OBJECTIVE_SIZE ${realLiteral(size)}
static const double OBJECTIVES[SAMPLES] = ${listOf(objectives)};\n`;
  const calls = run.forecasts.map(
    ({ parameter, values: { length } }, n) => `
  mpc_set_forecast(c, ${parameter}, FORECAST_${n} + (sample < ${length} ? sample : ${length - 1}), sample < ${length} ? ${length} - sample : 1);`,
  );
  return `/* The scenario's closed loop, as the controller ran it when it was exported. */
#define SAMPLES ${readings.length}

static const double READINGS[SAMPLES][MPC_MEASUREMENTS] = ${rowsOf(readings)};
static const double COMMANDS[SAMPLES][MPC_INPUTS] = ${rowsOf(inputs)};
static const unsigned char STATUSES[SAMPLES] = {${run.statuses.slice(0, MOST_SAMPLES).join(', ')}};
static const double SIZES[MPC_INPUTS] = ${listOf(sizes.map((size) => (size > 1e-9 ? size : 1)))};
${run.objectives ? ofObjectives : ''}${run.forecasts.map(({ values }, n) => `static const double FORECAST_${n}[] = ${listOf(values)};\n`).join('')}
/* The parameters that follow the scenario's plan, if it has one. */
static void set_forecasts(mpc_t *c, int sample) {${calls.join('') || '\n  (void)c;\n  (void)sample;'}
}
`;
}

/** By their paths under `example/`. */
export function exampleFiles(run: RecordedRun, prefix: string, stackBytes: number): Record<string, string> {
  return {
    'main.c': withPrefix(MAIN, prefix),
    'recording.h': withPrefix(writeRecording(run), prefix),
    'CMakeLists.txt': withPrefix(CMAKE, prefix),
    'mps2-an500/toolchain.cmake': TOOLCHAIN,
    'mps2-an500/memory.ld': linkerScript(stackBytes),
    'mps2-an500/start.c': START,
  };
}
