/* Times an exported controller on its recorded run: each sample's least time over the runs, in ms. */
#define _POSIX_C_SOURCE 199309L
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "mpc.h"
#include "example/recording.h"

static mpc_t controller;
static double least[SAMPLES];

static double now_ms(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return 1e3 * (double)time.tv_sec + 1e-6 * (double)time.tv_nsec;
}

int main(int count, char **arguments) {
  const int runs = count > 1 ? atoi(arguments[1]) : 1;
  double input[MPC_INPUTS], sum = 0.0, longest = 0.0;
  int failures = 0;
  for (int run = 0; run < runs; run++) {
    mpc_init(&controller);
    for (int sample = 0; sample < SAMPLES; sample++) {
      const double start = now_ms();
      const int status = mpc_step(&controller, READINGS[sample], input);
      const double taken = now_ms() - start;
      if (run == 0 || taken < least[sample]) least[sample] = taken;
      failures += run == 0 && status != MPC_OPTIMAL;
    }
  }
  for (int sample = 0; sample < SAMPLES; sample++) {
    sum += least[sample];
    longest = fmax(longest, least[sample]);
  }
  printf("{\"meanMs\": %g, \"maxMs\": %g, \"failures\": %d}\n", sum / SAMPLES, longest, failures);
  return 0;
}
