//! A user's program, for tests/suites/slow/crates-publishing-host to build outside the checkout.

#[derive(Debug, binder::Parcelable)]
struct Point {
    x: i32,
    y: i32,
}

#[binder::interface("outside.IMirror")]
trait Mirror {
    fn mirror(&self, point: &Point) -> binder::Result<Point>;
}

struct Diagonal;

impl Mirror for Diagonal {
    fn mirror(&self, &Point { x, y }: &Point) -> binder::Result<Point> {
        Ok(Point { x: y, y: x })
    }
}

fn main() -> binder::Result<()> {
    let service = Diagonal.into_service();
    println!("{:?}", service.mirror(&Point { x: 1, y: 2 })?);
    Ok(())
}
