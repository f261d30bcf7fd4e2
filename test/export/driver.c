/* Calls an exported controller as lines on standard input say, and answers each with a line of numbers. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mpc.h"

static mpc_t controller;
static double given[4096], ticks;

/* Each piece of work then seems to take a millisecond. */
static double now_ms(void) { return ticks++; }

static void answer(double value) { printf("%.17g ", value); }

static void run(mpc_t *c, const char *name, int count) {
  const int first = (int)(count > 0 && given[0] > -1e9 && given[0] < 1e9 ? given[0] : 0);
  double out[MPC_MEASUREMENTS + MPC_INPUTS];
  if (!strcmp(name, "init")) mpc_init(c);
  if (!strcmp(name, "iterations")) mpc_set_max_iterations(c, first);
  if (!strcmp(name, "budget")) mpc_set_budget(c, count > 0 ? now_ms : NULL, given[0]);
  if (!strcmp(name, "ticks")) answer(ticks);
  if (!strcmp(name, "time")) answer(mpc_set_time(c, given[0]));
  if (!strcmp(name, "applied")) answer(mpc_set_last_input(c, given));
  if (!strcmp(name, "parameter")) answer(mpc_set_parameter(c, first, given[1]));
#if MPC_PARAMETERS
  if (!strcmp(name, "forecast")) answer(mpc_set_forecast(c, first, given + 1, count - 1));
  if (!strcmp(name, "value")) answer(mpc_parameter(c, first));
#endif
#if MPC_TABLES
  if (!strcmp(name, "table")) answer(mpc_set_table(c, first, given + 1, given + 1 + count / 2, count / 2));
#endif
#if MPC_MAPS
  if (!strcmp(name, "map")) {
    const int rows = (int)given[1], columns = (int)given[2];
    answer(mpc_set_map(c, first, given + 3, rows, given + 3 + rows, columns, given + 3 + rows + columns));
  }
#endif
  if (!strcmp(name, "step")) {
    answer(mpc_step(c, given, out));
    answer(mpc_reason(c));
    answer(mpc_iterations(c));
    answer(mpc_objective(c));
    answer(mpc_max_violation(c));
    for (int i = 0; i < MPC_INPUTS; i++) answer(out[i]);
  }
  if (!strcmp(name, "expect")) {
    mpc_expect(c, out);
    for (int i = 0; i < MPC_MEASUREMENTS; i++) answer(out[i]);
  }
  for (int node = 0; node <= MPC_HORIZON; node++) {
    if (!strcmp(name, "inputs") && node < MPC_HORIZON) answer(mpc_planned_input(c, node, first));
#if MPC_STATES
    if (!strcmp(name, "states")) answer(mpc_planned_state(c, node, first));
#endif
#if MPC_OUTPUTS
    if (!strcmp(name, "outputs")) answer(mpc_planned_output(c, node, first));
#endif
  }
}

int main(void) {
  char name[16];
  int count;
  mpc_init(&controller);
  while (scanf("%15s %d", name, &count) == 2) {
    for (int i = 0; i < count; i++)
      if (scanf("%lf", given + i) != 1) return 1;
    run(&controller, name, count);
    printf("\n");
    fflush(stdout);
  }
  return 0;
}
