#include <cstdio>
#include <memory>

int main() {
    auto port = std::make_unique<int>(8080);
    std::printf("would listen on port %d\n", *port);
}
