#[derive(Debug)]
pub struct Square(pub u32);

impl Square {
    pub fn area(&self) -> u32 {
        #[cfg(feature = "trace")]
        println!("measuring {self:?}");
        self.0 * self.0
    }
}
