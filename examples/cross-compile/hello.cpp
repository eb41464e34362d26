#include <sys/utsname.h>

#include <cstdio>

#include "built_on.h"

int main() {
  utsname system;
  uname(&system);
  std::printf("built on %s, running on %s\n", BUILT_ON, system.machine);
}
