use shapes::Square;

fn main() {
    for side in std::env::args().filter_map(|word| word.parse().ok()) {
        println!("{}", Square(side).area());
    }
}
