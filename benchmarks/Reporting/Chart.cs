using System.Xml.Linq;

namespace Benchmarks;

/// <summary>Draws the charts of the manual.</summary>
internal static class Chart
{
    private const int Labels = 130;
    private const int Panel = 190;
    private const int Row = 26;
    private const int Top = 36;

    private static readonly XNamespace Svg = "http://www.w3.org/2000/svg";

    public static async Task SaveAsync(string name, string svg)
    {
        string path = Path.Combine("artifacts", name);
        Directory.CreateDirectory("artifacts");
        await File.WriteAllTextAsync(path, svg);
        Console.WriteLine($"Chart: {path}");
    }

    /// <summary>Panels of bars, side by side, with the first contender set off.</summary>
    public static string Bars(string[] names, (string Title, double[] Values, string Format)[] panels)
    {
        (int width, int height) = (Labels + (panels.Length * Panel), Top + (names.Length * Row) + 10);
        return Element(
            "svg",
            new { width, height, font_family = "sans-serif", font_size = 12, fill = "#1f2328" },
            Element("rect", new { width, height, fill = "#ffffff" }),
            names.Select((name, row) => Element("text", new { x = Labels - 10, y = Top + (row * Row) + 14, text_anchor = "end" }, name)),
            panels.Select((panel, column) => DrawPanel(Labels + (column * Panel), panel.Title, panel.Values, panel.Format))) + "\n";
    }

    /// <summary>Calls a second over time: a column for each scenario and a row for each contender, all to one scale.</summary>
    public static string Timelines((string Title, (string Name, int[] Accepted, int[] All)[] Rows)[] columns, int secondsPerBar)
    {
        const int Left = 190;
        const int Bar = 4;
        const int High = 80;
        const int MostPerSecond = 80;
        const int Pitch = High + 18;
        int bars = columns.SelectMany(column => column.Rows).Max(row => row.All.Length);
        double scale = (double)High / (MostPerSecond * secondsPerBar);
        int Wide() => (bars * Bar) + 30;
        int Base(int row) => Top + (row * Pitch) + High;
        int width = Left + (columns.Length * Wide());
        int height = Base(columns[0].Rows.Length - 1) + 50;
        IEnumerable<XElement> Area(int x, int y, int[] counts, string fill) => counts.Index().Where(bar => bar.Item > 0).Select(bar =>
        {
            int tall = Math.Clamp((int)Math.Round(bar.Item * scale), 1, High);
            return Element("rect", new { x = x + (bar.Index * Bar), y = y - tall, width = Bar, height = tall, fill });
        });
        IEnumerable<object> Column(int x, string title, (string Name, int[] Accepted, int[] All)[] rows) =>
        [
            Element("text", new { x, y = 22, font_weight = "bold" }, title),
            rows.Select((row, i) => Area(x, Base(i), row.All, "#cf222e").Concat(Area(x, Base(i), row.Accepted, "#0969da"))),
            rows.Select((_, i) => Element("rect", new { x, y = Base(i), width = bars * Bar, height = 1, fill = "#afb8c1" })),
            Enumerable.Range(0, (bars * secondsPerBar / 60) + 1).Select(minute =>
                Element("text", new { x = x + (minute * 60 / secondsPerBar * Bar), y = height - 34, text_anchor = "middle" }, $"{minute} min")),
        ];

        return Element(
            "svg",
            new { width, height, font_family = "sans-serif", font_size = 12, fill = "#1f2328" },
            Element("rect", new { width, height, fill = "#ffffff" }),
            columns[0].Rows.Select((row, i) => Element("text", new { x = Left - 20, y = Base(i) - 4, text_anchor = "end" }, row.Name)),
            columns.Select((column, i) => Column(Left + (i * Wide()), column.Title, column.Rows)),
            Element(
                "text",
                new { x = Left, y = height - 10 },
                $"Calls a second: accepted in blue, refused in red. Bars are cut off at {MostPerSecond}.")) + "\n";
    }

    private static IEnumerable<XElement> DrawPanel(int x, string title, double[] values, string format)
    {
        yield return Element("text", new { x, y = 22, font_weight = "bold" }, title);
        for (int row = 0; row < values.Length; row++)
        {
            (int y, int width) = (Top + (row * Row), (int)Math.Max(1, values[row] / values.Max() * (Panel - 55)));
            yield return Element("rect", new { x, y, width, height = Row - 7, fill = row == 0 ? "#0969da" : "#afb8c1" });
            yield return Element("text", new { x = x + width + 5, y = y + 14 }, values[row].ToString(format, null));
        }
    }

    private static XElement Element(string name, object attributes, params object[] content) =>
        new(Svg + name, attributes.GetType().GetProperties().Select(property => new XAttribute(property.Name.Replace('_', '-'), property.GetValue(attributes)!)), content);
}
