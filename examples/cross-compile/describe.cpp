#include <sys/utsname.h>

#include <cstdio>

int main() {
  utsname system;
  uname(&system);
  std::printf("#define BUILT_ON \"%s\"\n", system.machine);
}
