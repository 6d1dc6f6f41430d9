using System.Collections;
using System.Text.Json;
using System.Text.Json.Nodes;
using System.Text.Json.Serialization.Metadata;

namespace Polling;

/// <summary>
/// Compares a value with its copy through JSON, member by member, along the path that the serializer took.
/// </summary>
internal sealed class CopyCheck(JsonSerializerOptions options)
{
    private const string NotReadBack =
        "is written but not read back, as happens to a property with no public setter or constructor parameter";

    private const string ChangedOnPurpose = "is changed by the serializer's options or a converter";
    private const string ChangedByConverter = "is changed by its converter";
    private const string HasCutText = "has text that is not valid Unicode";

    private readonly List<Loss> _losses = [];
    private HashSet<object>? _ancestors;

    public static IReadOnlyList<Loss> Find(
        object? value, object? copy, JsonTypeInfo declared, ReadOnlySpan<byte> written)
    {
        var check = new CopyCheck(declared.Options);
        check.Compare(value, copy, declared, "the value");
        if (!check._losses.Exists(loss => loss.Kind == LossKind.Changed))
        {
            return check._losses;
        }

        // If the copy gives the same JSON as the value, any change comes from the serializer's options or converters,
        // and may be meant.
        var reading = new JsonDocumentOptions { MaxDepth = declared.Options.MaxDepth };
        bool areWrittenAlike = JsonElement.DeepEquals(
            JsonElement.Parse(written, reading), JsonSerializer.SerializeToElement(copy, declared));
        return areWrittenAlike ? check._losses.ConvertAll(Soften) : check._losses;

        static Loss Soften(Loss loss) => loss.Kind == LossKind.Changed
            ? new(LossKind.Doubtful, loss.Description.Replace(NotReadBack, ChangedOnPurpose, StringComparison.Ordinal))
            : loss;
    }

    /// <param name="value">The original.</param>
    /// <param name="copy">What was read back.</param>
    /// <param name="declared">The type that both are declared as.</param>
    /// <param name="member">The nearest member that holds them.</param>
    private void Compare(object? value, object? copy, JsonTypeInfo declared, string member)
    {
        // A value among its own ancestors is a cycle, which the serializer was told to keep or to cut.
        if (ReferenceEquals(value, copy) || (value is not null && _ancestors?.Contains(value) == true))
        {
            return;
        }

        if (value is null || copy is null)
        {
            // A JsonElement or a JsonDocument can hold JSON's null, which may be read back as a plain null.
            Add(value is JsonElement or JsonDocument ? LossKind.Doubtful : LossKind.Changed, $"{member} {NotReadBack}");
        }
        else if (declared.Type == typeof(object) && value.GetType() != copy.GetType())
        {
            Add(
                value is IEnumerable or JsonNode ? LossKind.Doubtful : LossKind.Chosen,
                $"{TypeChange(value, copy, member)}. Give it a type other than object");
        }
        else if (declared.Kind == JsonTypeInfoKind.None)
        {
            CompareConverted(value, copy, declared, member);
        }
        else if (declared.Kind == JsonTypeInfoKind.Object && value.GetType() != copy.GetType())
        {
            Add(LossKind.Sliced, $"{TypeChange(value, copy, member)}. Name it in a [JsonDerivedType] on the base type");
        }
        else
        {
            (_ancestors ??= new(ReferenceEqualityComparer.Instance)).Add(value);
            CompareParts(value, copy, declared, member);
            _ancestors.Remove(value);
        }
    }

    private static string TypeChange(object value, object copy, string member) =>
        $"in {member}, a {Wording.TypeName(value.GetType())} is read back as a {Wording.TypeName(copy.GetType())}";

    /// <summary>Compares a value that a converter writes as a whole, such as a number, a string or a date.</summary>
    private void CompareConverted(object value, object copy, JsonTypeInfo declared, string member)
    {
        if (StructuralEquality.AreSame(value, copy))
        {
            return;
        }

        // If both give the same JSON, the value was read back as written, so it is the converter that drops something.
        bool areWrittenAlike = JsonElement.DeepEquals(
            JsonSerializer.SerializeToElement(value, declared), JsonSerializer.SerializeToElement(copy, declared));
        if (!areWrittenAlike)
        {
            Add(LossKind.Changed, $"{member} {NotReadBack}");
        }
        else if (IsCutText(value))
        {
            Add(LossKind.CutText, $"{member} {HasCutText}");
        }
        else
        {
            Add(LossKind.Doubtful, $"{member} {ChangedByConverter}");
        }
    }

    private static bool IsCutText(object value) => value is string or char && !UnicodeText.IsValid(value.ToString());

    private void CompareParts(object value, object copy, JsonTypeInfo declared, string member)
    {
        JsonTypeInfo? actual = declared;
        if (value.GetType() != declared.Type)
        {
            options.TryGetTypeInfo(value.GetType(), out actual);
        }

        if (declared.Kind != JsonTypeInfoKind.Object)
        {
            CompareItems(value, copy, declared, member);
        }
        else if (actual is not null)
        {
            CompareWritten(value, copy, TypeLayout.Of(actual));
        }

        if (actual is { Kind: not JsonTypeInfoKind.None } && value is not IEnumerator)
        {
            CompareUnwritten(value, copy, TypeLayout.Of(actual));
        }
    }

    private void CompareWritten(object value, object copy, TypeLayout layout)
    {
        foreach ((JsonPropertyInfo property, string name) in layout.Written)
        {
            int before = _losses.Count;
            object? part = property.Get!(value);
            object? copied = property.Get(copy);
            if (property.IsExtensionData && part is ICollection { Count: 0 })
            {
                continue;
            }

            if (property.CustomConverter is null)
            {
                Compare(part, copied, options.GetTypeInfo(property.PropertyType), name);
            }
            else if (!StructuralEquality.AreSame(part, copied))
            {
                bool isReadBack = TypeLayout.IsReadBack(property);
                Add(
                    isReadBack ? LossKind.Doubtful : LossKind.Changed,
                    $"{name} {(isReadBack ? ChangedByConverter : NotReadBack)}");
            }

            // A property that is computed from the current time differs even from itself, which is no loss.
            if (_losses.Count > before && !StructuralEquality.AreSame(part, property.Get(value)))
            {
                _losses.RemoveRange(before, _losses.Count - before);
            }
        }
    }

    private void CompareUnwritten(object value, object copy, TypeLayout layout)
    {
        foreach ((var field, Loss loss) in layout.Unwritten)
        {
            // A collection may come back as another type, which has none of its fields. That loses nothing in private
            // fields, which only hold the items.
            bool isInCopy = field.DeclaringType!.IsInstanceOfType(copy);
            if (!isInCopy && loss.Kind == LossKind.Doubtful)
            {
                continue;
            }

            object? part = field.GetValue(value);
            object? copied = isInCopy ? field.GetValue(copy) : null;
            if (isInCopy && StructuralEquality.SurelyDiffer(part, copied))
            {
                Add(loss.Kind, loss.Description);
            }
            else if (!StructuralEquality.AreSame(part, copied))
            {
                Add(loss.Kind == LossKind.Unwritten ? LossKind.UnwrittenInside : LossKind.Doubtful, loss.Description);
            }
        }
    }

    private void CompareItems(object value, object copy, JsonTypeInfo declared, string member)
    {
        if (Items.LostComparer(value, copy))
        {
            Add(LossKind.Doubtful, $"{member} comes back with the default comparer, and not its own");
        }

        // Memory<T> is no IEnumerable.
        if (value is not IEnumerable items || copy is not IEnumerable copies)
        {
            return;
        }

        // Enumerating a query or an iterator again would run it again.
        JsonTypeInfo itemType = options.GetTypeInfo(declared.ElementType!);
        if (value is IQueryable or IEnumerator)
        {
            if (itemType.Kind != JsonTypeInfoKind.None || itemType.Type == typeof(object))
            {
                Add(
                    LossKind.Doubtful,
                    $"{member} is made as it is read, so its items cannot be checked. Make it a list");
            }

            return;
        }

        int before = _losses.Count;
        bool isPaired = ComparePairs(
            declared.Kind == JsonTypeInfoKind.Dictionary ? Items.ByKey(items, copies) : Items.InOrder(items, copies));
        if (_losses.Count > before && declared.Kind == JsonTypeInfoKind.Enumerable && Items.HasNoOrder(value))
        {
            _losses.RemoveRange(before, _losses.Count - before);
            isPaired = ComparePairs(Items.ByJson(items, copies, itemType));
        }

        if (!isPaired)
        {
            if (declared.Kind == JsonTypeInfoKind.Dictionary && Items.Keys(items).Any(IsCutText))
            {
                Add(LossKind.CutText, $"{member} {HasCutText}");
            }

            Add(LossKind.Changed, $"{member} {NotReadBack}");
        }

        bool ComparePairs(IEnumerable<(object? Item, object? Copy)>? pairs)
        {
            foreach ((object? item, object? copied) in pairs ?? [])
            {
                Compare(item, copied, itemType, member);
            }

            return pairs is not null;
        }
    }

    private void Add(LossKind kind, string description)
    {
        var loss = new Loss(kind, description);
        if (!_losses.Contains(loss))
        {
            _losses.Add(loss);
        }
    }
}
