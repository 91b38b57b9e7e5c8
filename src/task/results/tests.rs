use super::*;
use crate::numeric::ratio;
use crate::parse::text::source_from;
use crate::scheduler::class::View;

const HEADER: &str = "class,factor,min,max,error\n";

fn rows(text: &str) -> Result<Vec<Row>> {
    Ok(read(&source_from("results.csv", text)?, Quantity::Probability)?.rows)
}

fn only_row(text: &str) -> Row {
    let [row] = rows(text)
        .unwrap_or_else(|error| panic!("{text}\n{error}"))
        .try_into()
        .unwrap();
    Row { number: 0, ..row }
}

#[test]
fn every_form_of_a_table_gives_the_same_row() {
    let reported = |direction, percent| Reported {
        direction,
        estimate: ratio(percent, 100).into(),
        spread: Spread::Between(
            ratio(10 * percent - 15, 1000).into(),
            ratio(10 * percent + 15, 1000).into(),
        ),
    };
    let scheduler_set = SchedulerSet {
        class: "ml:l,v,e".parse().unwrap(),
        view: View::Grid(ratio(2, 1)),
    };
    let estimates = vec![reported(Direction::Max, 78), reported(Direction::Min, 22)];
    let expected = Row {
        number: 0,
        scheduler_set,
        estimates,
        goal: None,
        constants: Vec::new(),
    };
    for text in [
        "class,factor,min,max,error\n\"ml:l,v,e\",2,0.22,0.78,0.015\n",
        "class,factor,min,max,error\nml:l,v,e,2,0.22,0.78,0.015",
        "sep=;\r\nClass;Factor;Min;Max;Error\r\nML:L,V,E;2,0;0,22;0,78;1,5E-02\r\n;;;;\r\n",
        "Results for \"M3, class\n\n,,,,\nMAX , Error,min,class,factor,,\n\n78%, ±1.5 %,22%, \"ml:l, v, e\",2,,\n",
        "\tclass\tmin (%)\tmax (%)\terror (%)\tfactor\tnote\n1\tml:l,v,e\t22\t78\t1,5\t2.000e0\t\"two\nlines\"\n",
        "class,factor,min,max,error\n# a remark\nml:l,v,e,=\"2\",\"0,22\",39/50,.015\nclass,factor,min,max,error\n",
        r#"{"class": "ml:l,v,e", "factor": "2", "max": {"estimate": 0.78, "lower": 0.765, "upper": 0.795},
            "min": {"estimate": 0.22, "lower": 0.205, "upper": 0.235}}"#,
    ] {
        assert_eq!(only_row(text), expected, "{text}");
    }
}

#[test]
fn thousands_are_told_from_decimals_by_the_rest_of_the_row() {
    for (max, runs) in [
        ("0,5", "10.000"),
        ("0.5", "10,000"),
        ("0,5", "10\u{A0}000"),
        ("1", "1e4"),
        ("0.5", "10,000.00"),
    ] {
        let row = only_row(&format!("class;max;runs\nml:l;{max};{runs}"));
        assert_eq!(row.scheduler_set.view, View::True);
        assert!(
            matches!(row.estimates[0].spread, Spread::Runs { runs: 10_000, .. }),
            "{runs}"
        );
    }
    let factor = |text| {
        only_row(&format!("class;factor;max;error\nml:l;{text};0,5;0"))
            .scheduler_set
            .view
    };
    assert_eq!(
        [factor("1,250"), factor("1.250")],
        [ratio(5, 4), ratio(1250, 1)].map(View::Grid)
    );
}

#[test]
fn a_fault_names_its_row_and_column() {
    for (body, expected) in [
        (
            "\nml:l,1,0.2,abc,0.01",
            "row 3, column `max`: `abc` is not a number",
        ),
        (
            "ml:l,1,0.2,0.3,0.01\n\n\nml:l,1,22,0.3,0.01",
            "row 5, column `min`: `22` is not between 0 and 1",
        ),
        (
            "ml:l,x,1,0.2,0.3,0.01",
            "row 2, column `class`: unknown scheduler class `ml:l,x`",
        ),
        (
            ",1,0.2,0.3,0.01",
            "row 2, column `class`: the class is missing",
        ),
        (
            "ml:l,0,0.2,0.3,0.01",
            "row 2, column `factor`: a factor must be positive",
        ),
        ("ml:l,1,0.2,NaN,0.01", "row 2, column `max`"),
        ("ml:l,1,0.2,0.3,-0.01", "row 2, column `error`"),
        (
            "ml:l,1,0.2,0.3,",
            "row 2, column `error`: the estimate has no error",
        ),
        (
            "ml:l,1,,,0.01",
            "row 2, column `max`: the row has no estimate",
        ),
        ("ml:l,1,0.2", "row 2, column `max`: the row ends after 3"),
        (
            "ml:l,1,0,2,0,3,0,01",
            "row 2, column 6: the header has only 5",
        ),
        (
            "\"ml:l,1,0.2,0.3,0.01\nml:l,1,0.2,0.3,0.01",
            "row 2, column 1: a quote is not closed",
        ),
        (
            "ml:l,\"1,000\",0,1,0",
            "row 2, column `factor`: `1,000` is ambiguous",
        ),
        (",,,,\n", "no rows"),
    ] {
        let error = rows(&format!("{HEADER}{body}")).unwrap_err();
        assert!(error.cause().contains(expected), "{body}: {error}");
    }
}

#[test]
fn a_faulty_header_or_document_is_refused() {
    for (text, expected) in [
        ("", "no rows"),
        ("[]", "no rows"),
        ("ml:l,1,0.2,0.3,0.01", "row 1: this is no header"),
        (
            "title\nclass,factr,max,error\nml:l,1,0.5,0.1",
            "row 2: unknown column `factr`",
        ),
        ("class,max,MAX,error\nml:l,0.5,0.5,0.1", "two columns `max`"),
        (
            "class,factor,min,max\nml:l,1,0.5,0.5",
            "no column `error` or `runs`",
        ),
        ("class,max,runs\nml:l,0.5,10.000", "`10.000` is ambiguous"),
        ("class,max,runs\nml:l,0.5,2.5", "row 2, column `runs`"),
        ("{\"class\": \"é", "not valid JSON"),
        (
            r#"{"class": "ml:l", "max": {"lower": 0.5, "upper": 0.5}}"#,
            "result 1: `max.estimate` is missing",
        ),
        (
            r#"{"class": "ml:l", "min": {"estimate": 0.9, "lower": 0.4, "upper": 0.5}}"#,
            "not between",
        ),
    ] {
        let error = rows(text).unwrap_err();
        assert!(error.to_string().contains(expected), "{text}: {error}");
    }
}

#[test]
fn no_row_is_lost_where_different_tables_were_joined() {
    for (above, expected) in [
        (
            "class,max,error\nml:l,0.9,0.01\n",
            "row 3: this header differs from the one in row 1",
        ),
        (
            "class;max;error\nml:l;0,9;0,01\n",
            "row 3: this header differs",
        ),
        (
            "class,max\nml:l,0.9\n",
            "row 1: the header has no column `error`",
        ),
        (
            "title\nml:l,1,0.2,0.9,0.01\n",
            "row 2: this is no header but a row",
        ),
    ] {
        let error = rows(&format!("{above}{HEADER}ml:l,1,0.5,0.5,0.01")).unwrap_err();
        assert!(error.cause().contains(expected), "{above}: {error}");
    }
}

#[test]
fn a_bare_error_beside_a_percentage_is_ambiguous() {
    for text in [
        "class;max (%);error\nml:l;90;1",
        "class;min;error\nml:l;90%;0,5",
    ] {
        let error = rows(text).unwrap_err();
        assert!(
            error.cause().contains("column `error`") && error.cause().contains("ambiguous"),
            "{error}"
        );
    }
    only_row("class;max;error\nml:l;90%;0");
}

#[test]
fn rounding_is_half_a_unit_of_the_last_place() {
    for (cell, parts) in [
        ("0.97", 200),
        ("1", 200),
        ("0,970", 2000),
        ("96.9 %", 2000),
        ("3.1E-3", 20_000),
    ] {
        assert_eq!(
            cells::rounding(cell, false).unwrap(),
            ratio(1, parts),
            "{cell}"
        );
    }
    assert_eq!(cells::rounding("31/32", false).unwrap(), ratio(0, 1));
}
